"""One day's steps of the descent: replay it, compare, differentiate and move its flows."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vtsim.arrays import Floats
from vtsim.studies.calibrate.adam import Adam
from vtsim.studies.calibrate.adjoint import slopes
from vtsim.studies.calibrate.misfit import Misfit
from vtsim.studies.calibrate.replay import replay
from vtsim.studies.calibrate.survey import Bottlenecks
from vtsim.studies.calibrate.unknowns import Day, DayFlows

_DOUBT = 0.3
"""An inflow pays 1 for straying from its first guess by this share: of its own flow if it is a
listed ramp, and else of the mainline's."""
_STEADY = 0.5
"""The cost of an inferred ramp's change from one interval to the next, per capacity."""
_SMALL_JUMP = 0.005
_SMALL_FLOW = 50.0
_SMOOTHING = 1 / 12
"""In hours."""
_WIDE = 2.0
"""In ramps."""
_SINGLE = 0.15
"""The size of moves of single inflows. They add up along the road, so they must be small."""
_SOFTNESS = 0.15
_RISE = 0.2
"""The share of capacity by which traffic is taken to grow in an hour, before a breakdown."""


class DayFit:
    def __init__(self, day: Day, flows: DayFlows) -> None:
        survey = day.survey
        self._day, self._misfit, self._guess = day, Misfit(day), day.guess()
        self.best = self._flows = flows
        self.least = np.inf
        self._capacity = float(np.mean([part.shape.capacity for part in survey.corridor.parts]))
        self._signs = np.array([1.0, *(ramp.sign for ramp in survey.ramps.ramps)])
        self._order = np.argsort([0, *survey.corridor.ramp_sections], kind="stable")
        self._inferred = ~day.of(survey.ramps.counted)

        listed = np.array([False, *(ramp.site is not None for ramp in survey.ramps.ramps)])
        mainline = self._smooth(np.column_stack([self._guess.inflow[:, 0], day.passing]))
        self._size = (
            np.where(listed, self._smooth(np.abs(self._guess.inflow)), mainline) + _SMALL_FLOW
        )
        size = self._size[:, self._order]
        self._piece_size = np.minimum(size, np.append(size[:, 1:], size[:, -1:], axis=1))
        self._wide_size = gaussian_filter1d(self._piece_size, _WIDE, axis=1)
        self._short, self._wide, self._single = (Adam(damping=0.5) for _ in range(3))
        self._incidents, self._supply = Adam(), Adam()

    def improve(self, road: Bottlenecks, step: float, *, settled: bool) -> Bottlenecks:
        """Take one step, and return the cost's derivatives by the road's unknowns."""
        day, flows, guess = self._day, self._flows, self._guess
        setting = day.setting(road, flows)
        run = replay(setting)
        cost = self._misfit(run)
        doubt, by_doubt = self._implausibility(flows.inflow)
        if settled and cost.total + doubt < self.least:
            self.best, self.least = flows, cost.total + doubt
        found = slopes(setting, run, cost, 1 / (_RISE * day.survey.corridor.dt), _SOFTNESS)
        by_road, by_flows = day.by_unknowns(setting, found)

        inflow = flows.inflow + step * self._downhill(by_flows.inflow + by_doubt)
        step *= self._capacity
        self._flows = DayFlows(
            np.where(inflow * self._signs < 0, 0.0, inflow),
            _near(flows.incidents + step * self._incidents(by_flows.incidents), guess.incidents),
            _near(flows.supply + step * self._supply(by_flows.supply), guess.supply),
        )
        return by_road

    def _downhill(self, slope: Floats) -> Floats:
        """Inflows move in three ways at once.

        The first changes the flow on one piece of road between two ramps. The second does so for
        several pieces, smoothly in time, which is what moves the tail of a queue. Neither reaches
        beyond its pieces, so a long road fits as its parts would. The third changes one inflow.
        """

        def spread(values: Floats) -> Floats:
            return np.asarray(gaussian_filter1d(self._smooth(values), _WIDE, axis=1))

        by_piece = -np.diff(slope[:, self._order], axis=1, append=0.0)
        pieces = self._piece_size * self._short(by_piece * self._piece_size)
        pieces += self._wide_size * spread(self._wide(spread(by_piece * self._wide_size)))
        move = _SINGLE * self._size * self._smooth(self._single(self._smooth(slope * self._size)))
        move[:, self._order] += np.diff(pieces, axis=1, prepend=0.0)
        return move

    def _smooth(self, values: Floats) -> Floats:
        width = _SMOOTHING / self._day.survey.observed.interval
        return np.asarray(gaussian_filter1d(values, width, axis=0))

    def _implausibility(self, inflow: Floats) -> tuple[float, Floats]:
        """The cost of inflows that stray from the first guess or jump about, and its derivative.

        It keeps the fit from painting queues in with inflow. An exit is steady if its share is.
        """
        doubt = _DOUBT * self._size
        moved = (inflow - self._guess.inflow) / doubt
        total, slope = float(np.sum(moved**2)), 2 * moved / doubt

        usual = np.maximum(self._day.passing, self._day.passing.mean(axis=0))
        stretch = np.where(inflow[:, 1:] < 0, usual.mean(axis=0) / usual, 1.0) / self._capacity
        jumps = np.diff(inflow[:, 1:] * stretch, axis=0) * self._inferred[1:]
        sizes = np.sqrt(jumps**2 + _SMALL_JUMP**2)
        slope[:, 1:] -= _STEADY * np.diff(jumps / sizes, axis=0, prepend=0.0, append=0.0) * stretch
        return total + _STEADY * float(sizes.sum()), slope


def _near(limits: Floats, measured: Floats) -> Floats:
    """What an incident or the downstream end lets pass stays near what was seen to pass."""
    return np.asarray(np.clip(limits, (1 - _DOUBT) * measured, (1 + _DOUBT) * measured))
