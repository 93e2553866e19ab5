"""Improve the first guess by gradient descent, with Adam's steps (Kingma and Ba, 2015)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vtsim.arrays import Floats
from vtsim.solvers.planning.plan import make_plan
from vtsim.solvers.simulate import Progress
from vtsim.studies.calibrate.adjoint import gradient
from vtsim.studies.calibrate.day import Day, Unknowns
from vtsim.studies.calibrate.misfit import Misfit
from vtsim.studies.calibrate.traffic import Traffic

_RUNS = 180
_STEP = 0.008
"""As a share of capacity. It falls to nothing over the second half of the runs."""
_STAY = 20.0
"""The cost of moving an inflow away from what conservation gives, per squared capacity."""
_STEADY = 0.5
"""The cost of a ramp's change from one interval to the next, per capacity."""
_SMALL_JUMP = 0.005
_SMOOTHING = 1 / 12
"""In hours."""


def descend(day: Day, guess: Unknowns, progress: Progress | None = None) -> Unknowns:
    """The best unknowns that were met.

    Inflows move in two ways at once. One changes the flow at a single station, and undoes the
    change at the next junction. The other changes a single inflow, smoothly in time, which is what
    moves the tail of a queue.
    """
    frames, width = day.corridor.frames, _SMOOTHING / day.measured.interval
    misfit = Misfit(day, make_plan(day.problem(guess, frames)))
    ceiling = day.corridor.at_stations("capacity")[1:]
    floor = np.where(day.holds_queue, ceiling / 4, ceiling)
    scale = float(ceiling.mean())
    free = np.flatnonzero(np.append(True, day.has_ramps))
    reach = 1.5 * np.maximum(gaussian_filter1d(day.filled.flow, width, axis=0)[:, free], 100.0)
    at_station, at_inflow = _Adam(damping=0.5), _Adam(damping=0.5)
    capacity, drop_capacity, supply = _Adam(), _Adam(), _Adam()

    def smooth(values: Floats) -> Floats:
        return np.asarray(gaussian_filter1d(values, width, axis=0, mode="constant"))

    unknowns, best, least = guess, guess, np.inf
    for run in range(_RUNS):
        traffic = Traffic.of(day.problem(unknowns, frames))
        cost = misfit(traffic)
        doubt, by_doubt = _implausibility(day, unknowns.inflow, guess.inflow, scale)
        if (total := cost.total + doubt) < least:
            best, least = unknowns, total
        slope = gradient(day, unknowns, traffic, cost)
        by_inflow = (slope.inflow + by_doubt)[:, free]

        step = _STEP * min(1.0, 2 * (1 - run / _RUNS))
        local = reach * at_station(-np.diff(by_inflow, axis=1, append=0.0) * reach)
        single = reach * smooth(at_inflow(smooth(by_inflow * reach)))
        inflow = unknowns.inflow.copy()
        inflow[:, free] += step * (np.diff(local, axis=1, prepend=0.0) + single / 2)
        inflow[:, 0] = np.maximum(inflow[:, 0], 0.0)
        step *= scale
        unknowns = Unknowns(
            inflow,
            np.clip(unknowns.capacity + step * capacity(slope.capacity), floor, ceiling),
            np.maximum(unknowns.drop_capacity + step * drop_capacity(slope.drop_capacity), 0.0),
            np.maximum(unknowns.supply + step * supply(slope.supply), 0.0),
        )
        if progress:
            progress((run + 1) / _RUNS)
    return best


def _implausibility(day: Day, inflow: Floats, guess: Floats, scale: float) -> tuple[float, Floats]:
    """The cost of inflows that stray from conservation or jump about, and its derivative.

    It keeps the fit from painting queues in with inflow. An exit is steady if its share is.
    """
    moved = (inflow - guess) / scale
    total, slope = _STAY * float(np.sum(moved**2)), 2 * _STAY * moved / scale

    usual = np.maximum(day.arriving, day.arriving.mean(axis=0))
    stretch = np.where(inflow[:, 1:] < 0, usual.mean(axis=0) / usual, 1.0) / scale
    jumps = np.diff(inflow[:, 1:] * stretch, axis=0)
    sizes = np.sqrt(jumps**2 + _SMALL_JUMP**2)
    slope[:, 1:] -= _STEADY * np.diff(jumps / sizes, axis=0, prepend=0.0, append=0.0) * stretch
    return total + _STEADY * float(sizes.sum()), slope


class _Adam:
    """Turns each run's slopes into a downhill direction whose entries are about 1 at most.

    With `damping`, entries whose slopes are slight beside the others' move less.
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
