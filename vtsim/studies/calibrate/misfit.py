"""How far a run is from the measurements, and which way each simulated value should move."""

from typing import NamedTuple

import numpy as np

from vtsim.arrays import Floats
from vtsim.solvers.planning.plan import Plan
from vtsim.studies.calibrate.day import Day
from vtsim.studies.calibrate.traffic import Traffic, interval_means

_FLOW = 1.3
_SPEED = 1.5
"""The weights of relative errors in flow and speed. One in density weighs 1."""
_BETWEEN = 8.0
"""The weight of speed between two stations, against the speed that they suggest."""
_ALIKE = 0.5
"""Stations whose speeds differ by this share of free flow have a queue's end between them."""
_VEHICLE_HOURS = 20.0
_WAITING = 0.3
"""A vehicle held at the upstream end, which no detector sees, against one too many on a km."""
_NOISE = 0.05
"""Relative errors count by their square below this, and by their size above it."""


class Cost(NamedTuple):
    """A misfit, and its derivatives by each cell's means in each interval."""

    total: float
    by_density: Floats
    by_flow: Floats
    by_waiting: float


class Misfit:
    """Each station stands on an edge, and the cells on its two sides both answer to it."""

    def __init__(self, day: Day, plan: Plan) -> None:
        filled, grid = day.filled, plan.grid
        distances = filled.distances
        self._frames = day.corridor.frames
        self._filled = filled
        self._has_flow = np.isfinite(day.measured.flow)
        self._known = np.isfinite(day.measured.density)
        nearest = np.abs(grid.edges[:, None] - distances).argmin(axis=0)
        self._sides = np.maximum(nearest - 1, 0), np.minimum(nearest, grid.cells - 1)
        self._shares = np.gradient(distances) / np.gradient(distances).mean()
        pace = filled.speed / day.corridor.at_stations("free_flow_speed")
        between = np.array([np.interp(grid.centres, distances, row) for row in pace])
        self._speed_between = between * plan.profile("free_flow_speed")
        weights = _BETWEEN * grid.widths / np.diff(distances).mean()
        weights[np.concatenate(self._sides)] = 0.0
        contrast = np.diff(pace)[:, np.searchsorted(distances[1:-1], grid.centres)]
        self._weight_between = weights / (1 + (contrast / _ALIKE) ** 4)

    def __call__(self, traffic: Traffic) -> Cost:
        filled, known = self._filled, self._known
        density = np.maximum(interval_means(traffic.density, self._frames), 1e-3)
        flow = interval_means(traffic.flow, self._frames)
        speed = flow / density
        usual_density, usual_speed = filled.density.mean(), filled.speed.mean() / _SPEED
        by_density, by_flow = np.zeros_like(density), np.zeros_like(flow)

        total, by_speed = _penalty(
            speed - self._speed_between, usual_speed, self._weight_between, 2 * _NOISE
        )
        for simulated, measured, usual, weight, derivative in (
            (density, filled.density, usual_density, known / 2, by_density),
            (flow, filled.flow, filled.flow.mean() / _FLOW, self._has_flow / 2, by_flow),
            (speed, filled.speed, usual_speed, known / 2, by_speed),
        ):
            for cells in self._sides:
                cost, slope = _penalty(simulated[:, cells] - measured, usual, weight, _NOISE)
                total += cost
                derivative[:, cells] += slope

        shares = self._shares * known / usual_density / 2
        excess = sum(density[:, cells] - filled.density for cells in self._sides)
        bias = float(np.mean(excess * shares))
        total += _VEHICLE_HOURS * bias**2 / 2 * known.size
        for cells in self._sides:
            by_density[:, cells] += _VEHICLE_HOURS * bias * shares

        by_waiting = _WAITING / usual_density
        total += by_waiting * traffic.waiting.sum() / self._frames
        by_density -= by_speed * speed / density
        by_flow += by_speed / density
        return Cost(total, by_density, by_flow, by_waiting)


def _penalty(error: Floats, usual: float, weight: np.ndarray, noise: float) -> tuple[float, Floats]:
    """A smoothed sum of absolute relative errors, and its derivative by each error."""
    size = np.sqrt((error / usual) ** 2 + noise**2)
    return float(np.sum(weight * (size - noise))), weight * error / (size * usual**2)
