"""The one time loop.

It runs in blocks of steps over which no series changes, no meter acts and no frame is saved.
A long road is swept in tiles that fit the processor's first cache. Each tile takes all the
block's steps before the next begins, and slides upstream as it goes, so that the cells it needs
from downstream are always at its own time. The result is that of whole-road steps.
"""

from typing import Any

from vtsim.arrays import Floats
from vtsim.solvers.engine.balance import predict, update
from vtsim.solvers.engine.compiler import Kernel, inline
from vtsim.solvers.engine.frames import Frames
from vtsim.solvers.engine.indices import span
from vtsim.solvers.engine.inputs import hand_out, read
from vtsim.solvers.engine.layout import (
    EARLY,
    HELD,
    MIDSTEP,
    PASSED,
    QUEUE,
    VEHICLES,
    WAITED,
    Records,
    State,
)
from vtsim.solvers.engine.meters import regulate, watch
from vtsim.solvers.engine.nodes import catch_up, cross

TILE = 384
BLOCK = 64
LEAD = 8
"""Flows are found this many cells ahead of the cells that are updated."""
SLIDE = 16
"""A tile moves this many cells a step: more than LEAD and the reach of any scheme."""


@Kernel
def advance(state: State, scheme: Any, law: Any, settle: Any, frames: Frames, last: int) -> int:
    """Run until step `last`, or until `frames` is full. Returns how many frames were saved."""
    clock, cells, lines, parameters = state.clock[0], state.cells, state.lines, state.parameters
    stretches, stretch_of, history = state.stretches, state.stretch_of, state.history
    nodes, nodes_before, ramps, meters = state.nodes, state.nodes_before, state.ramps, state.meters
    first_row, last_row = (EARLY, MIDSTEP) if clock.midstep else (VEHICLES, VEHICLES)
    saved = 0
    while clock.step < last and saved < len(frames.vehicles):
        start = clock.step
        if start >= clock.next_change:
            clock.next_change = read(state.inputs, state.input_starts, state.input_values, start)
            hand_out(state.inputs, ramps, nodes, state.zones, cells)
        frame_start = start - start % clock.steps_per_frame
        frame_end = min(frame_start + clock.steps_per_frame, clock.steps)
        stop = min(min(start + BLOCK, last), min(clock.next_change, frame_end))
        stop = regulate(meters, ramps, start, stop)

        watch(meters, cells, -1.0)
        slid = SLIDE * (stop - start - 1)
        width = clock.size + slid if clock.ring or clock.size <= TILE else TILE
        for tile in range(0, clock.size + slid, width):
            for step in range(start, stop):
                left, hours = tile - SLIDE * (step - start), (step + 0.5) * clock.dt

                # The law sets the lateral inflow, the scheme the flows, and nodes their own.
                lo = _clip(left + LEAD, clock.size) if tile > 0 else 0
                hi = _clip(left + width + LEAD, clock.size)
                if lo < hi:
                    here = stretches[stretch_of[lo] : stretch_of[hi - 1] + 1]
                    crossings = nodes[nodes_before[lo] : nodes_before[hi]]
                    if clock.nonlinear:
                        law(cells, parameters, here, lines, first_row, lo, hi, hours)
                    scheme(cells, history, here, lines, crossings, lo, hi, step)
                    for node in crossings:
                        cross(node, ramps, cells)

                # With flows known, the law has its last word, and the cells are updated.
                lo, hi = _clip(left, clock.size), _clip(left + width, clock.size)
                if lo < hi:
                    if clock.nonlinear and (clock.midstep or clock.has_queues):
                        here = stretches[stretch_of[lo] : stretch_of[hi - 1] + 1]
                        if clock.midstep:
                            predict(cells, lo, hi)
                        settle(cells, parameters, here, lines, last_row, lo, hi, hours)
                    update(clock, cells, lo, hi, step + 1 == stop)
        watch(meters, cells, 1.0)
        catch_up(nodes, ramps, stop - start)

        clock.step = stop
        if stop == frame_end:
            _save(clock, cells, nodes, ramps, frames, saved, frame_end - frame_start)
            saved += 1
    return saved


@inline
def _clip(cell: int, size: int) -> int:
    return max(min(cell, size), 0)


@inline
def _save(
    clock: Any,
    cells: Floats,
    nodes: Records,
    ramps: Records,
    frames: Frames,
    frame: int,
    steps: int,
) -> None:
    """Fill one frame and start the next one's sums. Means follow the trapezoidal rule."""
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
    for node in nodes:
        frames.passed[frame, node.edge] = frames.passed[frame, node.last_edge] = node.passed
        node.passed = 0.0
    for ramp in ramps:
        frames.ramp_passed[frame, ramp.column] = ramp.passed
        frames.ramp_queue[frame, ramp.column] = ramp.queue
        frames.ramp_mean_queue[frame, ramp.column] = ramp.waited / steps
        ramp.passed, ramp.waited = 0.0, 0.0
    frames.totals[frame, 0] = clock.gained
    frames.totals[frame, 1] = clock.lost
    frames.totals[frame, 2] = clock.refused
