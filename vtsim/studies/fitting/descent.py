"""Improve the first guesses by gradient descent.

In each round every day takes a step of its own, on its own thread. The bottlenecks then take one
step for all the days together.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vtsim.arrays import Floats
from vtsim.solvers.simulate import Progress
from vtsim.studies.fitting.adjoint import slopes
from vtsim.studies.fitting.misfit import Misfit
from vtsim.studies.fitting.observations import NOISE_HOURS
from vtsim.studies.fitting.replay import replay
from vtsim.studies.fitting.survey import Bottlenecks, Survey
from vtsim.studies.fitting.unknowns import DayFlows, FittedDay

_ROUNDS = 120
"""With more, queues fit a little better and flows a little worse."""
_SETTLED = 0.75
"""After this share of the rounds the road stays as it is, and each day keeps the best it meets.
Otherwise one day that breaks down too early would be kept with the others."""
_STEP = 0.008
"""As a share of the flow. At twice this, the flows fit worse. It falls to nothing over the
second half of the rounds."""
_VARIATION = 0.02
"""A day pays 1 for a capacity that differs from the usual one by this share. Otherwise the
written `variation` would be the noise of the fit."""
_DOUBT, _DOUBT_IN_BALANCE = 0.3, 0.05
"""An inflow pays 1 for straying from its first guess by this share: of its own flow if it is a
listed ramp, and else of the mainline's. The second is for counts that balance. Bursts that are
added to those break a bottleneck down at less demand, when it would really hold."""
_SMALL_FLOW = 50.0
"""In veh/h. It lets a ramp move that starts from nothing."""
_NEAR, _WIDE = 0.7, 2.0
"""In ramps: how far a move of the inflows reaches."""
_BRIEF = 0.25
"""In hours."""
_SOFTNESS = 0.15
"""The share of capacity within which a bottleneck is felt before it binds, so that the fit can
make a queue where it has none yet."""
_RISE = 0.2
"""The share of capacity by which traffic is taken to grow in an hour, before a breakdown."""


def descend(
    days: list[FittedDay], fixed: Bottlenecks | None = None, progress: Progress | None = None
) -> tuple[Bottlenecks, list[DayFlows]]:
    """The best unknowns that it meets. The bottlenecks are fitted too, unless they are `fixed`.

    The last round need not be the best, since one step can lose a breakdown for good.
    """
    survey, adam = days[0].survey, Adam()
    # A road's only day has the usual capacity, and one with no date has no place for its own.
    varying = len(days) > 1 or bool(fixed and survey.observed.dates[0])
    fits = [DayFit(day, varying=varying) for day in days]
    best_road = road = fixed or survey.first_guess()
    best_flows, least = [fit.flows for fit in fits], np.full(len(days), np.inf)
    with ThreadPoolExecutor(min(len(days), os.cpu_count() or 1)) as pool:
        for number in range(_ROUNDS):
            if not fixed and number >= _SETTLED * _ROUNDS:
                fixed = road = best_road
                for fit, flows in zip(fits, best_flows, strict=True):
                    fit.flows = flows
            step, tried = _STEP * min(1.0, 2 * (1 - number / _ROUNDS)), [x.flows for x in fits]
            tasks = [pool.submit(fit.improve, road, step) for fit in fits]
            costs, by_road = map(np.array, zip(*(task.result() for task in tasks), strict=True))
            # On a road that moves, the days can only be judged together.
            better = costs < least if fixed else [costs.sum() < least.sum()] * len(days)
            for day in np.flatnonzero(better):
                best_road, best_flows[day], least[day] = road, tried[day], costs[day]
            if not fixed:
                move = adam(_by_free(survey, Bottlenecks(*by_road.mean(axis=0))))
                road = survey.feasible(*np.array(road) * (1 + step / 2 * move))
                usual = np.mean([fit.flows.factors for fit in fits], axis=0)
                for fit in fits:
                    fit.flows = fit.flows._replace(factors=fit.flows.factors / usual)
            if progress:
                progress((number + 1) / _ROUNDS)
    return best_road, best_flows


def _by_free(survey: Survey, slope: Bottlenecks) -> Floats:
    """With no drop, the discharge is the capacity. Counts that balance need no fitting of it."""
    by_capacity = slope.capacity + slope.discharge * ~survey.dropping
    return np.array([by_capacity, slope.discharge * (not survey.counts_balance)])


class DayFit:
    """One day's steps: replay it, compare, differentiate and move its flows."""

    def __init__(self, day: FittedDay, *, varying: bool) -> None:
        survey = day.survey
        self._day, self._misfit, self._guess = day, Misfit(day), day.guess()
        self._bounds = day.bounds(varying=varying)
        self.flows = DayFlows(*map(np.clip, self._guess, *self._bounds))
        self._capacity = float(np.mean([part.shape.capacity for part in survey.corridor.parts]))
        self._order = np.argsort([0, *survey.corridor.ramp_sections], kind="stable")

        listed = np.array([False, *(ramp.site is not None for ramp in survey.ramps.ramps)])
        mainline = self._smooth(np.column_stack([self._guess.inflow[:, 0], day.passing]))
        sizes = np.where(listed, self._smooth(np.abs(self._guess.inflow)), mainline) + _SMALL_FLOW
        self._doubt = sizes * (_DOUBT_IN_BALANCE if survey.counts_balance else _DOUBT)
        size = sizes[:, self._order]
        self._piece_size = np.minimum(size, np.append(size[:, 1:], size[:, -1:], axis=1))
        # Brief moves would only add bursts to counts that balance.
        shapes = [self._wide, self._near] + [self._brief] * (not survey.counts_balance)
        self._moves = [(shape, Adam(damping=0.3)) for shape in shapes]
        self._incidents, self._supply, self._factors = Adam(), Adam(), Adam()

    def compare(self, road: Bottlenecks, flows: DayFlows) -> tuple[float, Bottlenecks, DayFlows]:
        """The misfit, and its derivatives by the road's unknowns and by the day's."""
        day = self._day
        setting = day.setting(road, flows)
        cost = self._misfit(run := replay(setting))
        found = slopes(setting, run, cost, 1 / (_RISE * day.survey.corridor.dt), _SOFTNESS)
        return cost.total, *day.by_unknowns(road, flows, setting, found)

    def improve(self, road: Bottlenecks, step: float) -> tuple[float, Bottlenecks]:
        """Take one step, and return the cost before it, with its derivatives by the road."""
        flows = self.flows
        misfit, by_road, by_flows = self.compare(road, flows)
        strayed = (flows.inflow - self._guess.inflow) / self._doubt
        unusual = (flows.factors - 1) / _VARIATION
        doubt = float(np.sum(strayed**2) + np.sum(unusual**2))

        moves = (
            self._downhill(by_flows.inflow + 2 * strayed / self._doubt),
            self._capacity * self._incidents(by_flows.incidents),
            self._capacity * self._supply(by_flows.supply),
            self._factors(by_flows.factors + 2 * unusual / _VARIATION) / 2,
        )
        parts = zip(flows, moves, *self._bounds, strict=True)
        self.flows = DayFlows(*(np.clip(x + step * move, *ends) for x, move, *ends in parts))
        return misfit + doubt, by_road

    def _downhill(self, slope: Floats) -> Floats:
        """The flow changes on pieces of road between ramps, in several shapes at once.

        No shape reaches beyond its pieces, so a long road fits as its parts would.
        """
        by_piece = -np.diff(slope[:, self._order], axis=1, append=0.0) * self._piece_size
        pieces = self._piece_size * sum(shape(adam(shape(by_piece))) for shape, adam in self._moves)
        move = np.empty_like(slope)
        move[:, self._order] = np.diff(pieces, axis=1, prepend=0.0)
        return move

    def _wide(self, values: Floats) -> Floats:
        """Smooth in time and along the road. This moves the tail of a queue."""
        return np.asarray(gaussian_filter1d(self._smooth(values), _WIDE, axis=1))

    def _near(self, values: Floats) -> Floats:
        """One interval and a few pieces, with steps twice as long."""
        return np.asarray(2 * gaussian_filter1d(values, _NEAR, axis=1))

    def _brief(self, values: Floats) -> Floats:
        """Vehicles come earlier or later. More vehicles would lengthen a queue until it ends, so
        only this can mend one moment of it."""
        return self._near(values - self._smooth(values, _BRIEF))

    def _smooth(self, values: Floats, hours: float = NOISE_HOURS) -> Floats:
        width = hours / self._day.survey.observed.interval
        return np.asarray(gaussian_filter1d(values, width, axis=0))


class Adam:
    """Turns each run's slopes into a downhill direction whose entries are about 1 at most.

    This is Adam (Kingma and Ba, 2015). With `damping`,
    entries whose slopes are slight beside the others' move less.
    """

    _MEMORY, _SIZE_MEMORY = 0.8, 0.95

    def __init__(self, damping: float = 0.0) -> None:
        self._damping = damping
        self._mean: Floats | float = 0.0
        self._square: Floats | float = 0.0
        self._calls = 0

    def __call__(self, slope: Floats) -> Floats:
        self._calls += 1
        self._mean = self._MEMORY * self._mean + (1 - self._MEMORY) * slope
        self._square = self._SIZE_MEMORY * self._square + (1 - self._SIZE_MEMORY) * slope**2
        size = np.sqrt(self._square / (1 - self._SIZE_MEMORY**self._calls))
        floor = self._damping * size.mean() if self._damping else 0.0
        return np.asarray(-self._mean / (1 - self._MEMORY**self._calls) / (size + floor + 1e-9))
