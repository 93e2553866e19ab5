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
    CEILING,  # the most that the cell may hold: κ, or what it has if lanes have closed on more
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
    RESTART,  # the step at which a scheme must forget the cell's past
    STEADY_DECAY,  # DECAY is this plus EXIT_RATE·u
    EXIT_RATE,
    STEADY_RATE,  # the part of the zones' rate that never changes
    ARRIVALS,  # beside the cell in this step, under the merge law
    QUEUE,  # waiting there
    WAITED,  # QUEUE, summed since the last frame
    EXCHANGED,  # as many joined there as left, summed since the last frame
    START,  # km to the upstream edge
    WIDTH,  # km
    ROWS,
) = range(28)

NONE = -1
"""In place of an index."""


def _record(index: str = "", whole: str = "", real: str = "") -> np.dtype[Any]:
    """Fields by kind. An index is unsigned, which spares each use a test of its sign."""
    kinds = (index, "u8"), (whole, "i8"), (real, "f8")
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


STRETCH = _record(
    # Equal cells `first` up to `stop`, with one diagram (see shapes.py) from the step `since`.
    whole="number first stop first_line stop_line since restart"
    # A wave takes so many whole steps to cross a cell, and a part of one. `longest` is the
    # greatest such whole number on the road, at any time.
    " forward_whole backward_whole forward_longest backward_longest",
    # `fastest` is the greatest `forward` of the frame in which the diagram came into force.
    real="forward backward jam capacity critical curvature forward_part backward_part fastest"
    " lanes",
)
NODE = _record(
    # `last_edge` is the far end's edge for a ring's joint, and else the node's own.
    # At an end of the road, `upstream` and `downstream` both name the end cell. A `seam` is an
    # open end, or a ring's joint, with like cells on both sides and nothing else there.
    index="edge last_edge upstream downstream",
    whole="first_exit first_entry stop_entry origin sink_input seam counted shared_steps"
    # A gate caps the flow before the exits, between them and the entries, or after the entries.
    # Each names an input. At a node that `breaks`, the next input is its cap while `broken`.
    " gate_before gate_between gate_after breaks broken",
    # `calm_arrivals` is what the entries bring while nothing queues or limits, and else infinite.
    # `exit_limit` is the flow at which an exit is full.
    real="staying calm_arrivals sent passed exit_limit allowance priority",
)
RAMP = _record(
    # The upstream end's queue is kept as one more entry, after the real ones. `value` is an
    # exit's split or an entry's arrivals. `rate` is its meter's, and `service` the rate at which
    # drivers have lately seen its queue move.
    whole="column input meter_input capacity_input",
    real="value capacity rate queue passed waited metered max_wait service diverted",
)
SLOW = _record(
    # A slow vehicle is in `cell`, `along` of the way through it, with so many vehicles `ahead` of
    # it there. It is on the road from step `start`, until step `end` or the place `to`, in km.
    whole="cell start end",
    real="along ahead to km_per_step lanes_open lanes_closed"
    # What it found at the step's start, and how far it goes in the step.
    " vehicles next_vehicles passing moves",
)
METER = _record(
    # It acts on the denser of two cells, which may be the same one.
    whole="ramp cell other_cell period",
    real="set_point gain min_rate max_rate max_queue seen other_seen",
)
INPUT = _record(
    # `value` is the mean over a step. If the series falls within the step, `lead` is the part of
    # the step before that, and `rest` its integral after.
    whole="cursor",
    real="value lead rest",
)
ZONE = _record(whole="row first stop input", real="start end value")
CLOCK = _record(
    whole="step steps steps_per_frame next_change size ring has_law nonlinear has_queues midstep"
    " changes_made overfull",
    real="dt gained lost refused",
)


class State(NamedTuple):
    """All that the time loop reads and changes."""

    clock: Records
    cells: Floats
    stretches: Records
    changes: Records
    """Every diagram that a stretch has during the run, in the order of their steps."""
    lines: Floats
    nodes: Records
    ramps: Records
    meters: Records
    slow_vehicles: Records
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
A cell may hold more than κ just after lanes have closed, and then has no supply.
"""

LAW_KERNEL = types.void(
    _TABLE, types.float64[::1], _array_of(STRETCH), _TABLE, _INDEX, _INDEX, _INDEX, types.float64
)
"""(cells, parameters, stretches, lines, row, lo, hi, hours), for the cells from lo up to hi.

It sets RATE from the vehicles in `row`, at the time `hours`. It may be called twice a step.
A law that is linear in density needs no kernel: it fills RATE and DECAY beforehand.
"""

SLOW_KERNEL = types.void(
    _array_of(SLOW), _TABLE, _array_of(STRETCH), _TABLE, types.int64[::1], _array_of(NODE),
    _array_of(INPUT), _INDEX, _INDEX,
)  # fmt: skip
"""(slow vehicles, cells, stretches, lines, stretch_of, nodes, inputs, step, moved).

It is called once the scheme has set a step's flows, and again, with `moved`, after the update.
"""


def rows(count: int, size: int) -> Floats:
    """Zeroed rows for `size` cells that start on cache lines, and not all in one cache set."""
    stride = (size + 8) // 8 * 8
    while stride % 512 not in (24, 40, 88, 168, 296, 424):
        stride += 8
    block = np.zeros(count * stride + 8)
    skip = -block.ctypes.data % 64 // 8
    return block[skip : skip + count * stride].reshape(count, stride)
