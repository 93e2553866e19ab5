"""How far a replay is from the measurements, and which way each of its values should move."""

import numpy as np

from vtsim.arrays import Floats
from vtsim.studies.fitting.adjoint import Cost
from vtsim.studies.fitting.replay import Replay
from vtsim.studies.fitting.unknowns import FittedDay

_SPEED, _TRAFFIC = 2.0, 4.0
"""The weights of a relative error in speed, and of one in flow or density. With less on those
two, the fit would buy its speeds with flows that nobody counted."""
_STATE = 2.0
_DIVIDE, _BLUR = 0.65, 0.15
"""The weight of a queue that is missed or made up. Queues part from free flow around this share
of the free-flow speed, give or take this. Without this term, queues overlap less."""
_NEARLY_EMPTY = 1.0
"""Below this density, in veh/km, a cell has no speed to speak of."""
_BETWEEN = 8.0
"""The weight of speed between two stations, against the speed that they suggest. Without it,
queues hide between stations, and travel times on new days are worse."""
_WAITING = 2.0
"""A vehicle held on an entry or upstream, which no detector sees, against one too many on a km."""
_NOISE = 0.05
"""Relative errors count by their square below this, and by their size above it."""


class Misfit:
    """A station answers to the cell that it stands in, as in `validate`."""

    def __init__(self, day: FittedDay) -> None:
        survey = day.survey
        observed, corridor, grid = survey.observed, survey.corridor, survey.corridor.grid
        self._corridor, x = corridor, observed.x
        self._known, self._has_flow = (
            day.of(observed.known).copy(),
            np.isfinite(day.of(observed.flow)),
        )
        self._flow, self._speed = day.of(observed.filled_flow), day.of(observed.filled_speed)
        self._density = self._flow / self._speed
        self._usual_density = max(float(self._density.mean()), 1.0)
        self._usual_flow = max(float(self._flow.mean()), 1.0)
        self._usual_speed = float(self._speed.mean()) / _SPEED
        self._free_flow = np.array([each.shape.free_flow_speed for each in survey.diagrams])
        self._measured_state = self._state(self._speed)
        self._cells = cells = np.searchsorted(grid.edges[1:-1], x, side="right")

        pace, gaps = day.of(survey.pace), np.searchsorted(x[1:-1], grid.centres)
        contrast = np.diff(pace)[:, gaps]
        between = pace[:, gaps] + contrast * (grid.centres - x[gaps]) / np.diff(x)[gaps]
        speeds = np.array([part.shape.free_flow_speed for part in corridor.parts])
        self._speed_between = between * corridor.by_cell(speeds)
        self._flowing = (_DIVIDE + _BLUR) * corridor.by_cell(speeds)
        self._weight_between = _BETWEEN * grid.widths / np.diff(x).mean()
        self._weight_between[cells] = 0.0
        if survey.speeds_guessed and survey.counts_balance:
            self._known[:, 1:-1], self._weight_between[:] = False, 0.0

    def __call__(self, run: Replay) -> Cost:
        corridor, widths, cells = self._corridor, self._corridor.grid.widths, self._cells
        vehicles, sent = (
            each.reshape(-1, corridor.frames, each.shape[1]).mean(axis=1) for each in run[:2]
        )
        density = np.maximum(vehicles[:, 1:-1] / widths, 1e-3)
        flow = sent[:, 1:-1] / corridor.dt
        speed = flow / density
        # In free flow any speed will do, or the fit would change the flow to match it.
        free = self._speed_between > self._flowing
        error = speed - np.where(free, np.maximum(speed, self._flowing), self._speed_between)
        total, by_speed = _penalty(error, self._usual_speed, self._weight_between, 2 * _NOISE)
        by_density, by_flow = np.zeros_like(density), np.zeros_like(flow)
        for (cost, slope), derivative in (
            (
                _penalty(
                    density[:, cells] - self._density, self._usual_density, _TRAFFIC * self._known
                ),
                by_density,
            ),
            (
                _penalty(flow[:, cells] - self._flow, self._usual_flow, _TRAFFIC * self._has_flow),
                by_flow,
            ),
            (self._of_speed(speed[:, cells]), by_speed),
        ):
            total += cost
            np.add.at(derivative.T, cells, slope.T)

        by_vehicles, by_sent = np.zeros_like(vehicles), np.zeros_like(sent)
        by_speed /= np.maximum(density, _NEARLY_EMPTY)
        by_vehicles[:, 0] = by_waiting = _WAITING / self._usual_density
        by_vehicles[:, 1:-1] = (by_density - by_speed * speed) / widths
        by_sent[:, 1:-1] = (by_flow + by_speed) / corridor.dt
        waiting = vehicles[:, 0].sum() + run.waiting.sum() / corridor.frames
        return Cost(total + by_waiting * waiting, by_vehicles, by_sent, by_waiting)

    def _of_speed(self, speed: Floats) -> tuple[float, Floats]:
        """Its error, and whether there is a queue at all."""
        error, by_error = _penalty(speed - self._speed, self._usual_speed, self._known)
        state = self._state(speed)
        wrong, by_state = _penalty(state - self._measured_state, 1.0, _STATE * self._known, 0.5)
        return error + wrong, by_error + by_state * (1 - state**2) / (_BLUR * self._free_flow)

    def _state(self, speed: Floats) -> Floats:
        """−1 in a queue and 1 in free flow."""
        return np.asarray(np.tanh((speed / self._free_flow - _DIVIDE) / _BLUR))


def _penalty(
    error: Floats, usual: float, weight: np.ndarray | float, noise: float = _NOISE
) -> tuple[float, Floats]:
    """A smoothed sum of absolute relative errors, and its derivative by each error."""
    size = np.sqrt((error / usual) ** 2 + noise**2)
    return float(np.sum(weight * (size - noise))), weight * error / (size * usual**2)
