"""The one time loop.

It runs in blocks of steps over which no series or diagram changes, no meter acts and no frame is
saved. While a slow vehicle is on the road, or a cell is overfull, a block is one step.

A long road is swept in tiles that fit the processor's first cache. Each tile takes all the
block's steps before the next begins, and slides upstream as it goes, so that the cells it needs
from downstream are always at its own time. The result is that of whole-road steps.
"""

from vtsim.solvers.engine.balance import lower_ceilings, predict, update
from vtsim.solvers.engine.changes import change_diagrams
from vtsim.solvers.engine.compiler import Kernel, call_plugin, inline
from vtsim.solvers.engine.frames import Frames
from vtsim.solvers.engine.inputs import hand_out, read
from vtsim.solvers.engine.layout import EARLY, MIDSTEP, VEHICLES, State
from vtsim.solvers.engine.meters import regulate, watch
from vtsim.solvers.engine.nodes import catch_up, cross
from vtsim.solvers.engine.saving import save

TILE = 384
BLOCK = 64
LEAD = 8
"""Flows are found this many cells ahead of the cells that are updated."""
SLIDE = 16
"""A tile moves this many cells a step: more than LEAD and the reach of any scheme."""


@Kernel
def advance(state: State, frames: Frames) -> int:
    """Run until the step `clock.until`, a full `frames` or a fault. Returns the step reached."""
    clock, cells, stretches = state.clock[0], state.cells, state.stretches
    nodes, nodes_before, ramps, meters = state.nodes, state.nodes_before, state.ramps, state.meters
    inputs, block = state.inputs, clock.block
    first_row, last_row = (EARLY, MIDSTEP) if clock.midstep else (VEHICLES, VEHICLES)
    while clock.step < clock.until and clock.saved < len(frames.vehicles) and not clock.fault:
        start = clock.step
        if start >= clock.next_change:
            clock.next_change = read(inputs, state.input_starts, state.input_values, start)
            hand_out(inputs, ramps, nodes, state.zones, cells)
        frame_start = start - start % clock.steps_per_frame
        frame_end = min(frame_start + clock.steps_per_frame, clock.steps)
        stop = min(min(start + BLOCK, clock.until), min(clock.next_change, frame_end))
        stop = regulate(meters, ramps, start, stop)
        stop = min(stop, change_diagrams(clock, state.changes, stretches, cells, frame_start))
        obstructed = False
        for vehicle in state.slow_vehicles:
            obstructed |= vehicle.start <= start < vehicle.end
            stop = min(stop, vehicle.start) if start < vehicle.start else stop
        if obstructed or clock.overfull:
            stop = start + 1

        watch(meters, cells, -1.0)
        slid = SLIDE * (stop - start - 1)
        width = clock.size + slid if clock.ring or obstructed or clock.size <= TILE else TILE
        for tile in range(0, clock.size + slid, width):
            for step in range(start, stop):
                left = tile - SLIDE * (step - start)

                # The law sets the lateral inflow, the scheme the flows, and nodes their own.
                lo = _clip(left + LEAD, clock.size) if tile > 0 else 0
                hi = _clip(left + width + LEAD, clock.size)
                if lo < hi:
                    if clock.law:
                        clock.law_row = first_row
                        call_plugin(clock.law, block, lo, hi, step)
                    call_plugin(clock.scheme, block, lo, hi, step)
                    if obstructed:
                        call_plugin(clock.hold_back, block, lo, hi, step)
                    for node in nodes[nodes_before[lo] : nodes_before[hi]]:
                        cross(node, ramps, inputs, cells)

                # With flows known, the law has its last word, and the cells are updated.
                lo, hi = _clip(left, clock.size), _clip(left + width, clock.size)
                if lo < hi:
                    if clock.law and (clock.midstep or clock.has_queues):
                        if clock.midstep:
                            predict(cells, lo, hi)
                        clock.law_row = last_row
                        call_plugin(clock.settle, block, lo, hi, step)
                    update(clock, cells, lo, hi, step + 1 == stop)
        if obstructed:
            call_plugin(clock.move_on, block, 0, clock.size, start)
        if clock.overfull:
            clock.overfull = lower_ceilings(cells, 0, clock.size)
        watch(meters, cells, 1.0)
        catch_up(nodes, ramps, stop - start)

        clock.step = stop
        if stop == frame_end:
            save(state, frames, clock.saved, frame_start)
            clock.saved += 1
    return int(clock.step)


@inline
def _clip(cell: int, size: int) -> int:
    return max(min(cell, size), 0)
