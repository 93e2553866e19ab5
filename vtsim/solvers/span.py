"""`span`, the range that kernels use for loops over cells.

With `range`, LLVM cannot prove that an index is not negative. Numba's wrap-around for negative
indices then stays in the loop, and stops it from being vectorised. `span` counts with one
variable that cannot overflow, which is all that the proof needs.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable


def span(lo: int, hi: int) -> range:
    """The indices from `lo` up to `hi`, and none below 0."""
    return range(max(lo, 0), hi)


class _Span(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("span", types.int64)


def _model(manager: Any, kind: Any) -> Any:
    counter = types.EphemeralPointer(types.int64)
    members = [("first", types.int64), ("next", counter), ("stop", types.int64)]
    return models.StructModel(manager, kind, members)


def _start(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lo, hi = arguments
    zero = lo.type(0)
    state = context.make_helper(builder, signature.return_type)
    state.first = builder.select(builder.icmp_signed(">", lo, zero), lo, zero)
    state.next, state.stop = cgutils.alloca_once_value(builder, state.first), hi
    return state._getvalue()


def _step(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    state = context.make_helper(builder, signature.args[0], arguments[0])
    index = builder.load(state.next)
    builder.assume(builder.icmp_signed(">=", index, state.first))
    result.set_valid(builder.icmp_signed("<", index, state.stop))
    result.yield_(index)
    builder.store(builder.add(index, index.type(1), flags=["nsw"]), state.next)


register_model(_Span)(_model)
type_callable(span)(lambda context: lambda lo, hi: _Span())
lower_builtin(span, types.Integer, types.Integer)(_start)
lower_builtin("iternext", _Span)(iternext_impl(RefType.BORROWED)(_step))
