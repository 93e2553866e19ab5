"""From a solver's frames to a result's fields, with the run's totals and its vehicle balance."""

from typing import Any

import numpy as np

from vtsim.model.arrays import Floats
from vtsim.solvers.frames import Frames
from vtsim.solvers.plan import Plan

EMPTY = 1e-6
"""Below this density, in veh/km, a cell is empty: what rounding leaves there has no speed."""


class Ledger:
    """Takes a run's frames in order."""

    def __init__(self, plan: Plan) -> None:
        self._plan, grid = plan, plan.grid
        self._jam = plan.profile("jam_density")
        self._free_speed = plan.profile("free_flow_speed")
        # An exit belongs to the cell before its edge, and an entry to the cell after.
        cells = plan.ramp_edges - plan.is_exit
        self._ramp_cells = cells % grid.cells if plan.is_ring else cells
        self._beside_road = (self._ramp_cells >= 0) & (self._ramp_cells < grid.cells)

        self._frame = 0
        self._vehicles = np.minimum(plan.initial_vehicles, self._jam * grid.widths)
        self._initial = float(self._vehicles.sum())
        self._count = np.zeros(grid.cells + 1)
        self._ramp_count = np.zeros(len(cells))
        self._lateral = np.zeros(3)
        self._distance = self._time = self._free_time = self._waiting = 0.0

    def start(self) -> dict[str, Floats]:
        """The fields at time 0. Those that are left out are 0."""
        return self._instants(self._vehicles[None], self._count[None])

    def add(self, frames: Frames) -> dict[str, Floats]:
        grid, ramps = self._plan.grid, frames.ramp_passed[:, :-1]
        hours = np.diff(grid.times(self._frame, self._frame + len(frames.vehicles) + 1))
        per_hour, per_km = 1 / hours[:, None], 1 / grid.widths
        count = _running_sum(frames.passed, self._count)

        crossings = frames.passed[:, :-1] + frames.passed[:, 1:]
        side = np.zeros_like(crossings)
        if self._plan.problem.inflow is not None:
            # The loop does not sum lateral inflow by cell, since the cell's balance gives it.
            np.subtract(frames.passed[:, 1:], frames.passed[:, :-1], out=side)
            side += frames.vehicles
            side[0] -= self._vehicles
            side[1:] -= frames.vehicles[:-1]
            side[np.abs(side) < 1e-13 * crossings] = 0.0
        for ramp in np.flatnonzero(self._beside_road):
            crossings[:, self._ramp_cells[ramp]] += ramps[:, ramp]
            if self._plan.problem.inflow is None:
                sign = -1 if self._plan.is_exit[ramp] else 1
                side[:, self._ramp_cells[ramp]] += sign * ramps[:, ramp]
        self._add_totals(frames, hours, crossings, count)

        mean_density = np.minimum(frames.mean_vehicles * per_km, self._jam)
        speed = np.multiply(crossings, per_hour / 2, out=crossings)
        speed /= np.maximum(mean_density, EMPTY)
        speed[mean_density < EMPTY] = np.inf
        side *= per_hour
        side *= per_km
        fields = self._instants(frames.vehicles, count) | {
            "flow": frames.passed * per_hour,
            "mean_density": mean_density,
            "speed": np.minimum(speed, self._free_speed, out=speed),
            "inflow": side,
            "queues/upstream": frames.ramp_queue[:, -1],
            "queues/upstream_mean": frames.ramp_mean_queue[:, -1],
        }
        if ramps.size:
            fields["ramps/flow"] = ramps * per_hour
            fields["queues/ramps"] = frames.ramp_queue[:, :-1]
            fields["queues/ramps_mean"] = frames.ramp_mean_queue[:, :-1]
        if frames.lateral_queue.size:
            fields["queues/lateral"] = frames.lateral_queue * per_km
            fields["queues/lateral_mean"] = frames.lateral_mean_queue * per_km
        return fields

    def totals(self) -> dict[str, Any]:
        """The summary's first fields, for the frames so far."""
        plan, (gained, lost, refused) = self._plan, self._lateral.tolist()
        entered = gained + self._ramp_count[~plan.is_exit].sum()
        exited = lost + self._ramp_count[plan.is_exit].sum()
        if not plan.is_ring:
            # An exit at the start, or an entry at the end, serves vehicles that no cell holds.
            outside = self._ramp_count * ~self._beside_road
            entered += self._count[0] + outside[plan.is_exit].sum()
            exited += self._count[-1] + outside[~plan.is_exit].sum()
        on_road = float(self._vehicles.sum())
        delay = self._time - self._free_time
        return plan.outline() | {
            "distance_veh_km": self._distance,
            "time_veh_h": self._time,
            "delay_veh_h": delay if delay > 1e-11 * self._time else 0.0,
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

    def _instants(self, vehicles: Floats, count: Floats) -> dict[str, Floats]:
        density = vehicles / self._plan.grid.widths
        surface = np.zeros_like(count)
        np.cumsum(vehicles, axis=1, out=surface[:, 1:])
        np.subtract(count[:, :1], surface, out=surface)
        return {
            "density": np.minimum(density, self._jam, out=density),
            "count": count,
            "N": surface,
        }

    def _add_totals(self, frames: Frames, hours: Floats, crossings: Floats, count: Floats) -> None:
        """A cell's distance is its length times the mean of the counts at its two ends."""
        distance = crossings.sum(axis=0) * self._plan.grid.widths / 2
        self._distance += float(distance.sum())
        self._free_time += float((distance / self._free_speed).sum())
        for present in frames.mean_vehicles, frames.ramp_mean_queue, frames.lateral_mean_queue:
            self._time += float((hours * present.sum(axis=1)).sum())
        self._waiting = float(frames.ramp_queue[-1].sum() + frames.lateral_queue[-1].sum())
        self._ramp_count += frames.ramp_passed[:, :-1].sum(axis=0)
        self._vehicles, self._count = frames.vehicles[-1].copy(), count[-1].copy()
        self._lateral = np.maximum(frames.totals[-1], 0.0)
        self._frame += len(hours)


def _running_sum(rows: Floats, start: Floats) -> Floats:
    """Row by row, which for wide rows is several times faster than `np.cumsum` down columns."""
    sums = np.empty_like(rows)
    for row, total in zip(rows, sums, strict=True):
        start = np.add(start, row, out=total)
    return sums
