"""From a solver's frames to a result's fields, with the run's totals and its vehicle balance."""

from typing import Any

import numpy as np

from vtsim.arrays import Floats
from vtsim.solvers.engine.compiler import Kernel
from vtsim.solvers.engine.frames import Frames, batch_size
from vtsim.solvers.engine.indices import after, span
from vtsim.solvers.planning.plan import Plan

EMPTY = 1e-6
"""Below this density, in veh/km, a cell is empty: what rounding leaves there has no speed."""

# The ledger's rows: what it knows of each cell, and what it carries from frame to frame.
_PER_KM, _JAM, _FREE_SPEED, _VEHICLES, _COUNT, _CROSSINGS, _HOURS, _ROWS = range(8)
# Its tables of fields, with a row for each frame of a batch.
_DENSITY, _MEAN_DENSITY, _SPEED, _INFLOW, _ON_RAMPS = range(5)
_COUNTS, _SURFACE, _FLOW = range(3)


class Ledger:
    """Takes a run's frames in order. The fields that it returns are overwritten by the next."""

    def __init__(self, plan: Plan) -> None:
        self._plan, grid = plan, plan.grid
        self._rows = np.zeros((_ROWS, grid.cells + 1))
        self._cells = cells = self._rows[:, :-1]
        cells[_PER_KM], cells[_JAM] = 1 / grid.widths, plan.profile("jam_density")
        cells[_FREE_SPEED] = plan.profile("free_flow_speed")
        cells[_VEHICLES] = np.minimum(plan.initial_vehicles, cells[_JAM] * grid.widths)
        self._initial = float(cells[_VEHICLES].sum())

        # An exit belongs to the cell before its edge, and an entry to the cell after.
        beside = plan.ramp_edges - plan.is_exit
        self._ramp_cells = beside % grid.cells if plan.is_ring else beside
        self._on_road = (self._ramp_cells >= 0) & (self._ramp_cells < grid.cells)
        self._ramp_count = np.zeros(len(beside))

        frames = min(batch_size(grid.cells), grid.intervals)
        self._by_cell = np.zeros((5, frames, grid.cells))
        self._by_edge = np.zeros((3, frames, grid.cells + 1))
        self._frame, self._lateral, self._waited, self._waiting = 0, np.zeros(3), 0.0, 0.0

    def start(self) -> dict[str, Floats]:
        """The fields at time 0. Those that are left out are 0."""
        vehicles, cells = self._cells[_VEHICLES], self._cells
        return {
            "density": np.minimum(vehicles * cells[_PER_KM], cells[_JAM])[None],
            "count": self._rows[_COUNT][None],
            "N": np.append(0.0, -np.cumsum(vehicles))[None],
        }

    def add(self, frames: Frames) -> dict[str, Floats]:
        plan, size, ramps = self._plan, len(frames.vehicles), frames.ramp_passed[:, :-1]
        hours = np.diff(plan.grid.times(self._frame, self._frame + size + 1))
        density, mean_density, speed, inflow, on_ramps = self._by_cell[:, :size]
        count, surface, flow = self._by_edge[:, :size]
        if ramps.size:
            beside: Any = np.s_[:, self._ramp_cells[self._on_road]]
            on_ramps[beside] = 0.0
            np.add.at(on_ramps, beside, ramps[:, self._on_road])
        seen = frames.vehicles, frames.mean_vehicles, frames.passed
        _derive(self._rows, hours, *seen, self._by_cell, self._by_edge)

        fields = {"density": density, "mean_density": mean_density, "speed": speed}
        fields |= {"inflow": inflow, "count": count, "N": surface, "flow": flow}
        fields["queues/upstream"] = frames.ramp_queue[:, -1]
        fields["queues/upstream_mean"] = frames.ramp_mean_queue[:, -1]
        if ramps.size:
            fields["ramps/flow"] = ramps / hours[:, None]
            fields["queues/ramps"] = frames.ramp_queue[:, :-1]
            fields["queues/ramps_mean"] = frames.ramp_mean_queue[:, :-1]
        if frames.lateral_queue.size:
            fields["queues/lateral"] = frames.lateral_queue * self._cells[_PER_KM]
            fields["queues/lateral_mean"] = frames.lateral_mean_queue * self._cells[_PER_KM]

        for queues in frames.ramp_mean_queue, frames.lateral_mean_queue:
            self._waited += float(hours @ queues.sum(axis=1))
        self._waiting = float(frames.ramp_queue[-1].sum() + frames.lateral_queue[-1].sum())
        self._ramp_count += ramps.sum(axis=0)
        self._lateral = np.maximum(frames.totals[-1], 0.0)
        self._frame += size
        return fields

    def totals(self) -> dict[str, Any]:
        """The summary's first fields, for the frames so far."""
        plan, cells, (gained, lost, refused) = self._plan, self._cells, self._lateral.tolist()
        entered = gained + self._ramp_count[~plan.is_exit].sum()
        exited = lost + self._ramp_count[plan.is_exit].sum()
        if not plan.is_ring:
            # An exit at the start, or an entry at the end, serves vehicles that no cell holds.
            outside = self._ramp_count * ~self._on_road
            entered += self._rows[_COUNT, 0] + outside[plan.is_exit].sum()
            exited += self._rows[_COUNT, -1] + outside[~plan.is_exit].sum()
        on_road = float(cells[_VEHICLES].sum())
        distance = cells[_CROSSINGS] * plan.grid.widths
        time = float(cells[_HOURS].sum()) + self._waited
        delay = time - float((distance / cells[_FREE_SPEED]).sum())
        return plan.outline() | {
            "distance_veh_km": float(distance.sum()),
            "time_veh_h": time,
            "delay_veh_h": delay if delay > 1e-11 * time else 0.0,
            "balance": {
                "initial": self._initial,
                "entered": float(entered),
                "exited": float(exited),
                "on_road": on_road,
                "waiting": self._waiting,
                "refused": refused,
                "error": float(self._initial + entered - exited - on_road),
            },
        }


@Kernel
def _derive(
    rows: Floats, hours: Floats, vehicles: Floats, mean_vehicles: Floats, passed: Floats,
    by_cell: Floats, by_edge: Floats,
) -> None:  # fmt: skip
    size = vehicles.shape[1]
    for frame in span(0, len(hours)):
        duration = hours[frame]
        for i in span(0, size + 1):
            by_edge[_COUNTS, frame, i] = rows[_COUNT, i] = rows[_COUNT, i] + passed[frame, i]
            by_edge[_FLOW, frame, i] = passed[frame, i] / duration
        for i in span(0, size):
            # Each vehicle that crosses one of a cell's two ends has driven half of it.
            mainline = passed[frame, i] + passed[frame, after(i)]
            crossings = 0.5 * (mainline + by_cell[_ON_RAMPS, frame, i])
            mean = min(mean_vehicles[frame, i] * rows[_PER_KM, i], rows[_JAM, i])
            speed = crossings / (duration * mean) if mean >= EMPTY else np.inf
            rows[_CROSSINGS, i] += crossings
            rows[_HOURS, i] += mean_vehicles[frame, i] * duration
            by_cell[_MEAN_DENSITY, frame, i] = mean
            by_cell[_SPEED, frame, i] = min(speed, rows[_FREE_SPEED, i])
        for i in span(0, size):
            # The loop does not sum each cell's inflow, since the cell's balance gives it.
            now, into, out = vehicles[frame, i], passed[frame, i], passed[frame, after(i)]
            gained = now - rows[_VEHICLES, i] + out - into
            gained = gained if abs(gained) > 1e-13 * (into + out + now) else 0.0
            rows[_VEHICLES, i] = now
            by_cell[_DENSITY, frame, i] = min(now * rows[_PER_KM, i], rows[_JAM, i])
            by_cell[_INFLOW, frame, i] = gained * rows[_PER_KM, i] / duration
        by_edge[_SURFACE, frame, 0] = surface = rows[_COUNT, 0]
        for i in span(0, size):
            by_edge[_SURFACE, frame, after(i)] = surface = surface - vehicles[frame, i]
