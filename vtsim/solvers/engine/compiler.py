"""How kernels are compiled and cached.

A kernel is compiled when it is first used, and kept in the user's cache folder, so that a
read-only install caches too. Numba checks only the file that defines a kernel, not the files of
the helpers inlined into it, so the folder is named after the text of the whole solver package.
"""

import hashlib
import logging
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and counts no references in its loops.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
# These let sums, minima and maxima vectorise. Infinity keeps its meaning of "no limit".
_FAST_MATH = {"nnan", "nsz", "arcp", "contract", "reassoc"}


def inline(function: Function) -> Function:
    """Mark a helper that kernels may call. From Python it stays an ordinary function."""
    register_jitable(forceinline=True, fastmath=_FAST_MATH, **_OPTIONS)(function)
    return function


def careful(function: Function) -> Function:
    """Like `inline`, for a helper that must see NaN for what it is."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


@inline
def bits(value: float) -> int:
    """An integer of the same sign. `|` of these finds a negative value sooner than comparing."""
    return int(np.float64(value).view(np.int64))


class Kernel:
    """A function that is compiled, or read from the cache, on first use.

    With a `signature` it is a plug-in, which the time loop calls through a pointer. The loop is
    therefore compiled once for all schemes and laws. Without one it is called from Python.
    """

    def __init__(
        self, function: Callable[..., Any], signature: Any = None, *, fast_math: bool = True
    ) -> None:
        self._function = function
        self._signature = signature
        self._options = {**_OPTIONS, "fastmath": _FAST_MATH if fast_math else False}
        self._dispatcher: Any = None

    @cached_property
    def pointer(self) -> Any:
        return self._build(lambda **options: numba.cfunc(self._signature, **options))

    def __call__(self, *arguments: object) -> Any:
        if self._dispatcher is None:
            types = tuple(numba.typeof(argument) for argument in arguments)
            self._dispatcher = self._build(
                lambda **options: numba.njit([types], no_cfunc_wrapper=True, nogil=True, **options)
            )
        return self._dispatcher(*arguments)

    def _build(self, decorator: Callable[..., Any]) -> Any:
        with global_compiler_lock, event.install_listener("numba:run_pass", _Announcer()):
            try:
                with _caching_in(cache_folder()):
                    return decorator(cache=True, **self._options)(self._function)
            except (OSError, EOFError, pickle.UnpicklingError):
                # The cache is damaged or its disk is full. The next run starts it afresh.
                shutil.rmtree(cache_folder(), ignore_errors=True)
                return decorator(**self._options)(self._function)


def plugin(signature: Any) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate a scheme's or a law's kernel."""
    return lambda function: Kernel(function, signature)


@cache
def cache_folder() -> Path:
    """Under NUMBA_CACHE_DIR or the user's cache; with neither writable, a temporary folder."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("vtsim")
    folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        logging.getLogger("vtsim").warning(
            "%s is not writable, so every run compiles anew. "
            "Set NUMBA_CACHE_DIR to a folder that is.",
            root,
        )
        return Path(_scratch().name)
    return folder


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="vtsim-")


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when Numba finds nothing in the cache."""

    announced = False

    def on_start(self, _: object) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            logging.getLogger("vtsim").info("Compiling for this machine; later runs skip this.")

    def on_end(self, _: object) -> None:
        pass
