"""The derivative of a cost by everything that drives a replay, from one sweep back in time.

The worth λ(t, x) of one more vehicle is what it adds to the cost from then on. It follows the
run's own waves backward: the adjoint of the conservation law. At each edge the flow is

    passing = min((1 − split)·demand, limit, capacity − entry, supply − entry)

and a change goes through whichever term binds. The run is known only by its means in each frame,
so the minimum is softened, and this also lets the fit feel a bottleneck that nearly binds. Each
frame is one implicit step. The units and the numbering are those of `replay`.
"""

from typing import NamedTuple

import numpy as np

from vtsim.arrays import Floats
from vtsim.jit.kernel import Kernel, inline
from vtsim.studies.fitting.replay import (
    CAPACITY,
    ENTERING,
    HEAVY,
    INTERCEPT,
    JAM,
    LIGHT,
    LIMIT,
    PEAK,
    PRIORITY,
    STAYING,
    WAVE,
    Replay,
    Setting,
    set_nodes,
)

_RUN_UP = 10
"""The frames over which the rise of traffic before a breakdown is measured."""
_FEW = 0.01
"""Fewer vehicles than this are no queue."""
_RELEASE = 0.1
"""The share of the queue at the upstream end that is taken to press in at each step."""

_NARROW, _SHARE, _ON_DEMAND, _ON_LIMIT, _ON_CAPACITY, _ON_SUPPLY = range(3, 9)
_SLOPE, _SOURCE, _UPPER, _WORTH, _RAMP_WORTH, _BY_PASSING, _ROWS = range(9, 16)


class Cost(NamedTuple):
    """A cost, and its derivatives by the means of a replay in each interval."""

    total: float
    by_vehicles: Floats
    by_sent: Floats
    by_waiting: float
    """The same for every entry."""


class Slopes(NamedTuple):
    """The cost's derivative by the fields of `Setting` with these names."""

    arriving: Floats
    ramps: Floats
    limits: Floats
    capacities: Floats
    """Of the bottlenecks, before they break down."""
    discharges: Floats


def slopes(setting: Setting, run: Replay, cost: Cost, longest: float, softness: float) -> Slopes:
    """Terms within `softness` of binding, as a share of capacity, have some part in a minimum.

    A breakdown is a jump and has no derivative. It is taken to come later by the time that rising
    traffic needs to use up any added capacity, but by at most `longest` steps per capacity.
    """
    shapes = setting.arriving, setting.ramps, setting.limits, setting.discharges, setting.discharges
    found = Slopes(*(np.zeros(each.shape) for each in shapes))
    steps = setting.frames * setting.steps
    per_step = Cost(0.0, cost.by_vehicles / steps, cost.by_sent / steps, cost.by_waiting / steps)
    work = np.zeros((_ROWS, len(setting.initial)))
    _sweep(setting, run, per_step, longest, softness, work, found)
    return found


@Kernel
def _sweep(
    setting: Setting, run: Replay, cost: Cost, longest: float, softness: float, work: Floats,
    found: Slopes,
) -> None:  # fmt: skip
    edges, steps = len(setting.initial) - 1, setting.steps
    worth, ramp_worth = work[_WORTH], work[_RAMP_WORTH]
    by_passing, staying = work[_BY_PASSING], work[STAYING]
    for frame in range(len(run.vehicles) - 1, -1, -1):
        interval = frame // setting.frames
        if (frame + 1) % setting.frames == 0:
            set_nodes(setting, interval, work)
        _find_what_binds(setting, run, frame, softness, work)
        for i in range(edges):
            work[_SOURCE, i] = steps * cost.by_vehicles[interval, i]

        for index, edge in enumerate(setting.bottleneck_edges):
            if run.broken[frame, index] > 0 and (frame == 0 or run.broken[frame - 1, index] == 0):
                drop = 1 - setting.discharges[index] / setting.cells[CAPACITY, edge + 1]
                earlier = run.sent[max(frame - _RUN_UP, 0), edge]
                rise = (run.sent[frame, edge] - earlier) / setting.cells[CAPACITY, edge + 1]
                by_margin = by_passing[edge] * drop / max(1 / longest, rise / (_RUN_UP * steps))
                found.capacities[index] += by_margin
                # More traffic does the opposite. It is gauged a cell before the queue begins.
                arriving = work[_ON_DEMAND, edge - 1] * work[_SLOPE, edge - 1] * staying[edge - 1]
                work[_SOURCE, edge - 1] -= by_margin * arriving * staying[edge]

        _step_back(setting, cost.by_sent[interval], work)
        for i in range(edges):
            by_passing[i] = worth[i + 1] + (cost.by_sent[interval, i] - worth[i]) / staying[i]
            if work[_SHARE, i] > 0:
                ramp_worth[i] += steps * cost.by_waiting
            else:
                crowded = work[_ON_CAPACITY, i] + work[_ON_SUPPLY, i]
                ramp_worth[i] = worth[i + 1] - by_passing[i] * crowded

        found.arriving[interval] += steps * worth[0]
        for ramp, edge in enumerate(setting.ramp_edges):
            slope = ramp_worth[edge]
            if setting.ramps[interval, ramp] <= 0:
                by_leaving = by_passing[edge] - worth[edge + 1]
                slope = (by_passing[edge] * work[_ON_DEMAND, edge] - by_leaving) * run.sent[
                    frame, edge
                ]
            found.ramps[interval, ramp] += steps * slope
        for limit, edge in enumerate(setting.limit_edges):
            if setting.limits[interval, limit] == work[LIMIT, edge]:
                found.limits[interval, limit] += steps * by_passing[edge] * work[_ON_LIMIT, edge]
        for index, edge in enumerate(setting.bottleneck_edges):
            by_ramp = worth[edge + 1] - ramp_worth[edge]
            by_room = by_passing[edge] + work[_SHARE, edge] * (by_ramp - by_passing[edge])
            slope = steps * by_room * work[_ON_CAPACITY, edge]
            found.discharges[index] += slope * run.broken[frame, index]
            found.capacities[index] += slope * (1 - run.broken[frame, index])


@inline
def _find_what_binds(
    setting: Setting, run: Replay, frame: int, softness: float, work: Floats
) -> None:
    """The share that each term has in a soft minimum of them, and the slope of each demand."""
    cells, vehicles, edges = setting.cells, run.vehicles[frame], len(setting.initial) - 1
    for i in range(edges):
        work[_NARROW, i] = cells[PEAK, i + 1]
    for index, edge in enumerate(setting.bottleneck_edges):
        full = cells[CAPACITY, edge + 1]
        work[_NARROW, edge] = full + (setting.discharges[index] - full) * run.broken[frame, index]
    for i in range(edges):
        light = cells[LIGHT, i] * vehicles[i]
        heavy = cells[INTERCEPT, i] + cells[HEAVY, i] * vehicles[i]
        demand = min(min(light, heavy), cells[PEAK, i])
        slope = cells[LIGHT, i] if light < heavy else cells[HEAVY, i]
        work[_SLOPE, i] = slope if demand < cells[PEAK, i] else 0.0
        if i == 0:
            demand = setting.arriving[frame // setting.frames] + _RELEASE * vehicles[0]
            work[_SLOPE, 0] = 1.0

        demand *= work[STAYING, i]
        # An entry with a queue takes its share of the room, and one without takes what arrives.
        queued = run.waiting[frame, i] > _FEW
        work[_SHARE, i] = share = cells[PRIORITY, i] if queued else 0.0
        entering = 0.0 if queued else work[ENTERING, i]
        capacity = (1 - share) * work[_NARROW, i] - entering
        supply = (1 - share) * cells[WAVE, i + 1] * (cells[JAM, i + 1] - vehicles[i + 1]) - entering
        reach = min(min(demand, work[LIMIT, i]), min(capacity, supply))
        reach += softness * cells[PEAK, max(i, 1)]
        on_demand, on_limit = _part(reach, demand), _part(reach, work[LIMIT, i])
        on_capacity, on_supply = _part(reach, capacity), _part(reach, supply)
        scale = 1 / (on_demand + on_limit + on_capacity + on_supply)
        work[_ON_DEMAND, i], work[_ON_LIMIT, i] = scale * on_demand, scale * on_limit
        work[_ON_CAPACITY, i], work[_ON_SUPPLY, i] = scale * on_capacity, scale * on_supply


@inline
def _part(reach: float, term: float) -> float:
    return max(reach - term, 0.0) ** 3


@inline
def _step_back(setting: Setting, by_sent: Floats, work: Floats) -> None:
    """Carry the worth back over one frame. The system is tridiagonal: Thomas's algorithm."""
    worth, upper, staying = work[_WORTH], work[_UPPER], work[STAYING]
    edges = len(worth) - 1
    for i in range(edges):
        onward = setting.steps * work[_ON_DEMAND, i] * work[_SLOPE, i]
        diagonal, known = 1 + onward, worth[i] + work[_SOURCE, i] + onward * by_sent[i]
        if i > 0:
            backward = setting.steps * work[_ON_SUPPLY, i - 1] * setting.cells[WAVE, i]
            lower = backward * (1 - work[_SHARE, i - 1]) / staying[i - 1]
            known += backward * work[_SHARE, i - 1] * work[_RAMP_WORTH, i - 1]
            diagonal += backward - lower * upper[i - 1]
            known += lower * (worth[i - 1] - by_sent[i - 1])
        upper[i], worth[i] = onward * staying[i] / diagonal, known / diagonal
    for i in range(edges - 1, -1, -1):
        worth[i] += upper[i] * worth[i + 1]
