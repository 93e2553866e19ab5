"""The one time loop.

It runs in blocks of steps over which no series changes, no meter acts and no frame is saved.
A long road is swept in tiles that fit the processor's first cache. Each tile takes all the
block's steps before the next begins, and slides upstream as it goes, so that the cells it needs
from downstream are always at its own time. The result is that of whole-road steps.
"""

from typing import Any

from vtsim.solvers.balance import predict, update
from vtsim.solvers.compiler import Kernel, inline
from vtsim.solvers.frames import Frames
from vtsim.solvers.indices import span
from vtsim.solvers.inputs import refresh
from vtsim.solvers.layout import (
    EARLY,
    HELD,
    MIDSTEP,
    PASSED,
    QUEUE,
    VEHICLES,
    WAITED,
    State,
)
from vtsim.solvers.meters import regulate, watch
from vtsim.solvers.nodes import cross

TILE = 384
BLOCK = 64
LEAD = 8
"""Flows are found this many cells ahead of the cells that are updated."""
SLIDE = 16
"""A tile moves this many cells a step: more than LEAD and the reach of any scheme."""


@Kernel
def advance(state: State, scheme: Any, law: Any, settle: Any, frames: Frames, last: int) -> int:
    """Run until step `last`, or until `frames` is full. Returns how many frames were saved."""
    clock = state.clock[0]
    saved = 0
    while clock.step < last and saved < len(frames.vehicles):
        step = clock.step
        if step >= clock.next_change:
            clock.next_change = refresh(state, step)
        frame_start = step - step % clock.steps_per_frame
        frame_end = min(frame_start + clock.steps_per_frame, clock.steps)
        stop = min(min(step + BLOCK, last), min(clock.next_change, frame_end))
        stop = regulate(state.meters, state.ramps, step, stop)

        watch(state.meters, state.cells, -1.0)
        slid = SLIDE * (stop - step - 1)
        width = clock.size + slid if clock.ring or clock.size <= 2 * TILE else TILE
        for tile in range(0, clock.size + slid, width):
            for taken in range(stop - step):
                lo = tile - SLIDE * taken
                ahead = _clip(lo + LEAD, clock.size) if tile > 0 else 0
                ahead_stop = _clip(lo + width + LEAD, clock.size)
                if ahead < ahead_stop:
                    _find_flows(state, scheme, law, ahead, ahead_stop, step + taken)
                behind, behind_stop = _clip(lo, clock.size), _clip(lo + width, clock.size)
                if behind < behind_stop:
                    if clock.nonlinear:
                        _ask_again(state, law, settle, behind, behind_stop, step + taken)
                    update(clock, state.cells, behind, behind_stop, step + taken + 1 == stop)
        watch(state.meters, state.cells, 1.0)

        clock.step = stop
        if stop == frame_end:
            _save(state, frames, saved, frame_end - frame_start)
            saved += 1
    return saved


@inline
def _clip(cell: int, size: int) -> int:
    return max(min(cell, size), 0)


@inline
def _find_flows(state: State, scheme: Any, law: Any, lo: int, hi: int, step: int) -> None:
    """The law sets the lateral inflow, the scheme the flows, and the node model its own edges."""
    clock, cells = state.clock[0], state.cells
    stretches = state.stretches[state.stretch_of[lo] : state.stretch_of[hi - 1] + 1]
    nodes = state.nodes[state.nodes_before[lo] : state.nodes_before[hi]]
    if clock.nonlinear:
        row, hours = EARLY if clock.midstep else VEHICLES, (step + 0.5) * clock.dt
        law(cells, state.parameters, stretches, state.lines, row, lo, hi, hours)
    scheme(cells, state.history, stretches, state.lines, nodes, lo, hi, step)
    for index in range(len(nodes)):
        cross(nodes[index], state.ramps, cells)


@inline
def _ask_again(state: State, law: Any, settle: Any, lo: int, hi: int, step: int) -> None:
    """With flows known, a second-order scheme asks the law at mid-step, and queues move."""
    clock, cells = state.clock[0], state.cells
    stretches = state.stretches[state.stretch_of[lo] : state.stretch_of[hi - 1] + 1]
    row, hours = MIDSTEP if clock.midstep else VEHICLES, (step + 0.5) * clock.dt
    if clock.midstep:
        predict(cells, lo, hi)
    if clock.has_queues:
        settle(cells, state.parameters, stretches, state.lines, row, lo, hi, hours)
    elif clock.midstep:
        law(cells, state.parameters, stretches, state.lines, row, lo, hi, hours)


@inline
def _save(state: State, frames: Frames, frame: int, steps: int) -> None:
    """Fill one frame and start the next one's sums. Means follow the trapezoidal rule."""
    clock, cells = state.clock[0], state.cells
    for i in span(0, clock.size):
        frames.vehicles[frame, i] = cells[VEHICLES, i]
        frames.mean_vehicles[frame, i] = (cells[HELD, i] - 0.5 * cells[VEHICLES, i]) / steps
        cells[HELD, i] = 0.5 * cells[VEHICLES, i]
    for i in span(0, clock.size):
        frames.passed[frame, i] = cells[PASSED, i]
        cells[PASSED, i] = 0.0
    for i in span(0, frames.lateral_queue.shape[1]):
        frames.lateral_queue[frame, i] = cells[QUEUE, i]
        frames.lateral_mean_queue[frame, i] = cells[WAITED, i] / steps
        cells[WAITED, i] = 0.0
    for index in range(len(state.nodes)):
        node = state.nodes[index]
        frames.passed[frame, node.edge] = frames.passed[frame, node.last_edge] = node.passed
        node.passed = 0.0
    for index in range(len(state.ramps)):
        ramp = state.ramps[index]
        frames.ramp_passed[frame, ramp.column] = ramp.passed
        frames.ramp_queue[frame, ramp.column] = ramp.queue
        frames.ramp_mean_queue[frame, ramp.column] = ramp.waited / steps
        ramp.passed, ramp.waited = 0.0, 0.0
    frames.totals[frame, 0] = clock.gained
    frames.totals[frame, 1] = clock.lost
    frames.totals[frame, 2] = clock.refused
