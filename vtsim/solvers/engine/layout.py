"""The arrays that kernels share.

Kernels count vehicles per cell and vehicles per step, not densities and flows. In those units
Δx = Δt = 1, the speeds u and w become Courant numbers, and a cell's balance is a plain sum.
Cell i lies between edges i and i + 1.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from vtsim.arrays import Floats, Ints

Records = np.ndarray[Any, Any]
"""A structured array. Kernels read its fields as attributes."""

# The rows of `cells`, which has a column for each cell, and one more for the last edge.
(
    VEHICLES,  # in the cell now
    SENT,  # to edge i in this step from the cell before it, with those for an exit there
    RECEIVED,  # from edge i in this step by the cell after it, with those from an entry there
    PASSED,  # RECEIVED, summed since the last frame
    HELD,  # VEHICLES, summed since the last frame
    JAM,  # κ
    FORWARD,  # u
    BACKWARD,  # w
    CAPACITY,  # Q
    APART,  # infinite at the edge of a node, and else 0
    RATE,  # the net lateral inflow in a step is RATE − DECAY·vehicles
    DECAY,
    EARLY,  # VEHICLES as predicted for a third of the way into the step
    MIDSTEP,  # and for its middle
    DEMAND,
    SUPPLY,
    STEADY_RATE,  # the part of the zones' rate that never changes
    ARRIVALS,  # beside the cell in this step, under the merge law
    QUEUE,  # waiting there
    WAITED,  # QUEUE, summed since the last frame
    START,  # km to the upstream edge
    WIDTH,  # km
    ROWS,
) = range(23)

NONE = -1
"""In place of an index."""


def _record(index: str = "", whole: str = "", real: str = "") -> np.dtype[Any]:
    """Fields by kind. An index is unsigned, which spares each use a test of its sign."""
    kinds = (index, "u8"), (whole, "i8"), (real, "f8")
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


STRETCH = _record(
    # Equal cells `first` up to `stop`, with one diagram: see shapes.py.
    whole="first stop first_line stop_line"
    # A wave takes so many whole steps to cross a cell, and a part of one. `longest` is the
    # road's greatest such whole number.
    " forward_whole backward_whole forward_longest backward_longest",
    real="forward backward jam capacity critical curvature forward_part backward_part",
)
NODE = _record(
    # `last_edge` is the far end's edge for a ring's joint, and else the node's own.
    # At an end of the road, `upstream` and `downstream` both name the end cell. A `seam` is an
    # open end, or a ring's joint, with like cells on both sides and nothing else there.
    index="edge last_edge upstream downstream",
    whole="first_exit first_entry stop_entry origin limit_input sink_input"
    " seam counted shared_steps",
    # `calm_arrivals` is what the entries bring while nothing queues or limits, and else infinite.
    real="staying calm_arrivals sent passed limit sink allowance priority",
)
RAMP = _record(
    # The upstream end's queue is kept as one more entry, after the real ones. `value` is an
    # exit's split or an entry's arrivals; `limit` is the lesser of its capacity and meter rate.
    whole="column input meter_input",
    real="value capacity limit queue passed waited",
)
METER = _record(
    whole="ramp cell period",
    real="set_point gain min_rate max_rate max_queue seen",
)
INPUT = _record(whole="cursor", real="value")
ZONE = _record(whole="row first stop input", real="start end value")
CLOCK = _record(
    whole="step steps steps_per_frame next_change size ring has_law nonlinear has_queues midstep",
    real="dt gained lost refused",
)


class State(NamedTuple):
    """All that the time loop reads and changes."""

    clock: Records
    cells: Floats
    stretches: Records
    lines: Floats
    nodes: Records
    ramps: Records
    meters: Records
    zones: Records
    inputs: Records
    input_starts: Floats
    input_values: Floats
    stretch_of: Ints
    """For each cell, its stretch."""
    nodes_before: Ints
    """For each cell, how many nodes lie upstream of its upstream edge; then how many in all."""
    history: Floats
    """The scheme's own rows."""
    parameters: Floats
    """The law's own numbers."""


def _array_of(record: np.dtype[Any]) -> Any:
    return types.Array(numba.from_dtype(record), 1, "C")


_TABLE = types.float64[:, ::1]
_INDEX = types.int64

SCHEME_KERNEL = types.void(
    _TABLE, _TABLE, _array_of(STRETCH), _TABLE, _array_of(NODE), _INDEX, _INDEX, _INDEX
)
"""(cells, history, stretches, lines, nodes, lo, hi, step), for the cells from lo up to hi.

It sets SENT and RECEIVED at the upstream edge of each of these cells, and makes an `offer` to
each of the nodes given. It may read VEHICLES up to two cells away, and RATE, DEMAND and
SUPPLY one cell upstream. SENT and RECEIVED of its own cells still hold the last step's.
"""

LAW_KERNEL = types.void(
    _TABLE, types.float64[::1], _array_of(STRETCH), _TABLE, _INDEX, _INDEX, _INDEX, types.float64
)
"""(cells, parameters, stretches, lines, row, lo, hi, hours), for the cells from lo up to hi.

It sets RATE from the vehicles in `row`, at the time `hours`. It may be called twice a step.
A law that is linear in density needs no kernel: it fills RATE and DECAY beforehand.
"""


def rows(count: int, size: int) -> Floats:
    """Zeroed rows for `size` cells that start on cache lines, and not all in one cache set."""
    stride = (size + 8) // 8 * 8
    while stride % 512 not in (24, 40, 88, 168, 296, 424):
        stride += 8
    block = np.zeros(count * stride + 8)
    skip = -block.ctypes.data % 64 // 8
    return block[skip : skip + count * stride].reshape(count, stride)
