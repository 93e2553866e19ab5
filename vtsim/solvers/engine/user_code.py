"""A user's Python function, made ready for a kernel to call, or refused at the line at fault."""

import functools
import inspect
import linecache
import re
import traceback
from collections.abc import Callable, Hashable
from types import CellType, FunctionType
from typing import Any, TypeVar

import numpy as np

from vtsim.errors import InputError, Key

Made = TypeVar("Made")

_MOST_KEPT = 64
_ALLOWED = (
    "Compiled code may use numbers, arithmetic, `if`, loops, min, max, abs, the functions of math "
    "and NumPy on single numbers, and your own functions of the same kind. It cannot make lists, "
    "arrays or text."
)


def compiled_once(make: Callable[[Any], Made]) -> Callable[[Any], Made]:
    """Remember what was made of a function, until a value that it reads from outside changes.

    Compiled code holds such values as constants, so it would otherwise go on with the old ones.
    """
    made: dict[Hashable, Made] = {}

    @functools.wraps(make)
    def remembered(function: Any) -> Made:
        if (key := _fingerprint(function, ())) not in made:
            if len(made) >= _MOST_KEPT:
                del made[next(iter(made))]
            made[key] = make(function)
        return made[key]

    return remembered


def compile_function(function: Any, example: tuple[Any, ...], role: str, key: Key) -> Any:
    """Compile a function for arguments like these. It must return a number."""
    import numba

    from vtsim.solvers.engine.machine_code import unoptimised

    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        problem = f"{role} must be a plain function, not {type(function).__name__}"
        raise InputError(problem, "Write it with `def` or `lambda`.", key=key)
    try:
        inspect.signature(function).bind(*example)
    except TypeError:
        names = "(edge)" if len(example) == 1 else "(t, x, k)"
        raise _error(function, None, f"{role} must take {names}", "Change its arguments.") from None
    compiled = _with_helpers(function, {})

    def call(*arguments: Any) -> Any:
        return compiled(*arguments)

    kinds = numba.types.Tuple([numba.typeof(value) for value in example])
    caller = numba.njit(**_options())(call)
    try:
        with unoptimised():
            caller.compile((kinds,))
    except Exception as error:  # Numba has several kinds, and no common one.
        raise _refusal(function, str(error), role) from None
    if not isinstance(caller.nopython_signatures[0].return_type, numba.types.Number):
        remedy = "End every branch with `return` and one number."
        raise _error(function, None, f"{role} does not always return a number", remedy)
    return compiled


def in_python(function: Any, role: str, key: Key) -> Callable[..., float]:
    """The function, with its errors turned into ones that point at the user's line."""

    def call(*arguments: Any) -> float:
        try:
            return float(function(*arguments))
        except (ArithmeticError, ValueError):  # Compiled code gives NaN, and says where.
            return np.nan
        except Exception as error:
            compile_function(function, (0.0,) * len(arguments), role, key)
            line = traceback.extract_tb(error.__traceback__)[-1].lineno
            raise _error(function, line, f"{role} fails: {error}", "Correct it.") from None

    return call


def _options() -> dict[str, Any]:
    from vtsim.solvers.engine.machine_code import OPTIONS

    return OPTIONS


def _outside_values(function: FunctionType) -> dict[str, Any]:
    """The global names and enclosed variables that it reads."""
    code, names = function.__code__, set(function.__code__.co_names)
    for inner in filter(inspect.iscode, code.co_consts):
        names.update(inner.co_names)
    values = {
        name: function.__globals__[name] for name in sorted(names & set(function.__globals__))
    }
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    return values | {name: cell.cell_contents for name, cell in cells}


def _fingerprint(value: Any, within: tuple[Any, ...]) -> Hashable:
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType) and value not in within:
        inner = (*_outside_values(value).values(), value.__defaults__)
        return value.__code__, _fingerprint(inner, (*within, value))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return tuple(_fingerprint(item, within) for item in value)
    return (type(value), value) if isinstance(value, Hashable) else id(value)


def _with_helpers(function: FunctionType, done: dict[FunctionType, Any]) -> Any:
    """Numba's version of a function, in which the user's own helpers are compiled as well."""
    import numba

    def converted(value: Any) -> Any:
        value = getattr(value, "py_func", value)
        if not isinstance(value, FunctionType) or value.__module__.startswith("numpy"):
            return value
        return done[value] if value in done else _with_helpers(value, done)

    code, names = function.__code__, dict(function.__globals__)
    cells = tuple(CellType() for _ in code.co_freevars)
    copy = FunctionType(code, names, function.__name__, function.__defaults__, cells)
    done[function] = numba.njit(**_options())(copy)
    for name, value in _outside_values(function).items():
        if name in code.co_freevars:
            cells[code.co_freevars.index(name)].cell_contents = converted(value)
        else:
            names[name] = converted(value)
    return done[function]


def _refusal(function: FunctionType, report: str, role: str) -> InputError:
    """Numba's report is long. Its first real sentence and the user's first line are what count."""
    report = re.sub(r"\x1b\[\d*m", "", report)
    file = re.escape(function.__code__.co_filename.rpartition("/")[2].rpartition("\\")[2])
    place = re.search(rf'{file}(?:", line | \()(\d+)', report)
    lines = (line.strip() for line in report.splitlines())
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    remedy = _ALLOWED
    if unknown := re.search(r"Unknown attribute '(\w+)' of type Edge", report):
        from vtsim.errors import suggest
        from vtsim.solvers.schemes.user import Edge

        reason, remedy = f"an edge has no {unknown[1]!r}", suggest(unknown[1], Edge._fields)
    elif "NRT required" in report or "Only accept returning" in report:
        reason = "it makes a list, an array or text"
    elif name := re.search(r"(?:Untyped global name|NameError: name) '(\w+)'", report):
        reason = f"{name[1]!r} is not a number, an array or a plain function"
    elif called := re.search(
        r"No implementation of function Function\(<.*?(\w+)(?: at \w+)?>\)", report
    ):
        reason = f"`{called[1]}` cannot be used on these values"
    line = int(place[1]) if place else None
    return _error(function, line, f"{role} cannot be compiled: {reason[:160].rstrip('.:')}", remedy)


def _error(function: FunctionType, line: int | None, problem: str, remedy: str) -> InputError:
    file = function.__code__.co_filename
    if line and (text := linecache.getline(file, line).strip()):
        problem += f", in `{text[:100]}`"
    return InputError(problem, remedy, file=file, line=line or function.__code__.co_firstlineno)
