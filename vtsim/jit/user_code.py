"""A user's Python function, made ready for a kernel to call, or refused at the line at fault."""

import functools
import inspect
import linecache
import re
import traceback
from collections.abc import Callable, Hashable
from types import FunctionType
from typing import Any, TypeVar

import numpy as np

from vtsim.errors import InputError, Key, suggest
from vtsim.jit import undocumented
from vtsim.jit.user_scope import fingerprint, outside_values, unwrapped, with_helpers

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
        if (key := fingerprint(function)) not in made:
            if len(made) >= _MOST_KEPT:
                del made[next(iter(made))]
            made[key] = make(function)
        return made[key]

    return remembered


@functools.cache
def function_of(expression: str, variables: tuple[str, ...]) -> Callable[..., float]:
    """A formula that has been checked, as a function of these and then of its parameters, `p`."""
    function: Callable[..., float] = eval(
        f"lambda {', '.join(variables)}, p: {expression}", {"np": np}
    )
    return function


def compile_function(function: Any, takes: dict[str, Any], role: str, key: Key) -> Any:
    """Compile a function for arguments like those that it `takes`. It must return a number.

    Where it raises an error, the compiled function gives NaN, at which the time loop stops.
    """
    import numba

    from vtsim.jit.machine_code import OPTIONS

    function, example = unwrapped(function), tuple(takes.values())
    if numba.config.DISABLE_JIT:
        problem = f"{role} must be compiled, and NUMBA_DISABLE_JIT forbids that"
        raise InputError(problem, "Unset that environment variable.", key=key)
    if not isinstance(function, FunctionType):
        problem = f"{role} must be a plain function, not {type(function).__name__}"
        remedy = "Write it with `def` or `lambda`. A `partial` may set last arguments, by name."
        raise InputError(problem, remedy, key=key)
    try:
        inspect.signature(function).bind(*example)
    except TypeError:
        names = f"({', '.join(takes)})"
        raise _error(function, None, f"{role} must take {names}", "Change its arguments.") from None
    compiled = with_helpers(function, numba.njit(boundscheck=True, **OPTIONS))

    def call(*arguments: Any) -> Any:
        return compiled(*arguments)

    try:
        caller = numba.njit((numba.typeof(example),), **OPTIONS)(call)
    except Exception as error:  # Numba has several kinds, and no common one.
        raise _refusal(function, str(error), role, example[0]) from None
    if not isinstance(undocumented.return_type(caller), numba.types.Number):
        remedy = "End every branch with `return` and one number."
        raise _error(function, None, f"{role} does not always return a number", remedy)

    def guarded(*arguments: Any) -> float:
        try:
            return float(compiled(*arguments))
        except Exception:
            return np.nan

    return numba.njit(**OPTIONS)(guarded)


def in_python(function: Any, takes: dict[str, Any], role: str, key: Key) -> Callable[..., float]:
    """The function, with its errors turned into ones that point at the user's line."""

    def call(*arguments: Any) -> float:
        try:
            return float(function(*arguments))
        except (ArithmeticError, ValueError):  # Compiled code gives NaN, and says where.
            return np.nan
        except Exception as error:
            compile_function(function, takes, role, key)
            line = traceback.extract_tb(error.__traceback__)[-1].lineno
            raise _error(function, line, f"{role} fails: {error}", "Correct it.") from None

    return call


def _refusal(function: FunctionType, report: str, role: str, edge: Any) -> InputError:
    """Of Numba's long report, keep the reason and the first line of the user's that it names."""
    report = re.sub(r"\x1b\[\d*m", "", report)
    file = re.escape(function.__code__.co_filename.rpartition("/")[2].rpartition("\\")[2])
    place = re.search(rf'{file}(?:", line | \()(\d+)', report)
    lines = (line.strip() for line in report.splitlines())
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    reason = reason or "Numba gives no reason"
    remedy = _ALLOWED
    if unknown := undocumented.NO_SUCH_FIELD.search(report):
        reason, remedy = f"an edge has no {unknown[1]!r}", suggest(unknown[1], edge._fields)
    elif unknown := undocumented.NOT_IN_MODULE.search(report):
        reason = f"compiled code has no `{unknown[1] or unknown[2]}`"
    elif undocumented.SETS_A_FIELD.search(report):
        reason, remedy = "an edge cannot be changed", "Put the value in a variable of your own."
    elif undocumented.ALLOCATES.search(report):
        reason = "it makes a list, an array or text"
    elif undefined := undocumented.UNDEFINED.search(report):
        reason, remedy = f"{undefined[1]!r} is not defined", "Define it, or check its spelling."
    elif name := undocumented.UNTYPED.search(report):
        reason = f"{name[1]!r} is not a number, an array or a plain function"
        if isinstance(outside_values(function).get(name[1]), dict):
            remedy = f"It is a dict. Make it `types.SimpleNamespace(**{name[1]})`, and use dots."
    elif undocumented.USES_XOR.search(report):
        reason, remedy = "`^` is not a power in Python", "Write `**`."
    elif called := undocumented.WRONG_ARGUMENTS.search(report):
        reason = f"`{called[1]}` cannot be used on these values"
    line = int(place[1]) if place else None
    return _error(function, line, f"{role} cannot be compiled: {reason[:160].rstrip('.:')}", remedy)


def _error(function: FunctionType, line: int | None, problem: str, remedy: str) -> InputError:
    file = function.__code__.co_filename
    if line and (text := linecache.getline(file, line).strip()):
        problem += f", in `{text[:100]}`"
    return InputError(problem, remedy, file=file, line=line or function.__code__.co_firstlineno)
