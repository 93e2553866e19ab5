"""Tell stations that miscount from ramps.

Over many hours, what passes one station passes the next, but for the ramps between them. Any
imbalance is either a miscount or a ramp that nobody counted. A linear programme finds the cheapest
account of all the imbalances together. A miscount of 1% at one station costs 1. An uncounted ramp
that carries 1% of the mainline costs more or less, by how believable a ramp is in that gap.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from vtsim.arrays import Floats
from vtsim.detectors.measurements import Flags
from vtsim.studies.calibrate.observations import Observations

_UNLIKELY = 4.0
"""The cost of a ramp that the table does not list, or of an entry that copies the mainline."""
_LIKELY = 0.4
"""The most that an exit costs on a road with no table of ramps: a steady share is usual there."""
_COPYING = 0.12
"""An entry costs this much if the mainline explains as much of its changes as it leaves over."""
_HUGE = 0.5
"""Few ramps carry this share of the mainline, so near it they cost much more."""
_LEAST_UNLISTED = 0.03
_LEAST_RAMP = 0.005
"""Shares of the mainline's flow."""
_STEADY = 0.1
"""Where speed changes by more than this share in an interval, the vehicles stored are a guess."""
_CERTAIN = 3.0
"""In standard errors."""


class Balance(NamedTuple):
    biases: Floats
    """What each station counts, over what passes it."""
    unlisted: Flags
    """The gaps that have a ramp which no station stands for."""


def balance(observed: Observations) -> Balance:
    gaps = [_Gap(observed, gap, net) for gap, net in enumerate(_by_gap(observed))]
    costs = np.array([gap.costs() for gap in gaps])
    if observed.ramp_sites:
        _, shares = _cheapest(gaps, costs, costs)
        unlisted = (np.abs(shares) > _LEAST_UNLISTED) & (np.where(shares > 0, *costs.T) > 0)
        costs[~unlisted] *= 100
        factors, _ = _cheapest(gaps, costs, costs)
    else:
        # A ramp that only a corrected count calls for would be a pure copy of the mainline.
        factors, _ = _cheapest(gaps, costs, np.full(costs.shape, _UNLIKELY))
        nets = zip(gaps, _by_gap(observed), _by_gap(observed.corrected(1 / factors)), strict=True)
        unlisted = np.array([all(map(gap.has_ramp, both)) for gap, *both in nets])
    return Balance(1 / factors, unlisted)


def _by_gap(observed: Observations) -> Floats:
    return np.moveaxis(observed.net_flows(filled=False), -1, 0)


class _Gap:
    """The road between two stations, in the intervals when both of them and its ramps counted."""

    def __init__(self, observed: Observations, gap: int, net: Floats) -> None:
        self._listed = bool(observed.ramp_sites)
        self._per_hour = max(round(1 / observed.interval), 1)
        self._dead: set[str] = set()
        for ramp in np.flatnonzero(observed.ramp_gaps == gap):
            kind, counts = observed.ramp_sites[ramp].kind, observed.ramp_flow[..., ramp]
            if kind == "connector" or not np.isfinite(counts + net).any():
                self._dead.add(kind)
            else:
                net = net - counts if kind == "entry" else net + counts
        self._known = np.isfinite(net)
        self._net = net[self._known]
        speeds = observed.filled_speed[..., gap : gap + 2]
        change = np.abs(np.gradient(speeds, axis=1)) / speeds
        self._steady = (change.max(axis=-1) < _STEADY)[self._known]
        self._mainline, leaving = (observed.flow[..., gap + side][self._known] for side in (0, 1))
        self._level = max(float(np.sum(self._mainline + leaving)) / 2, 1.0)
        self.before, self.after, self.imbalance = (
            float(each.sum()) / self._level for each in (self._mainline, leaving, self._net)
        )

    def costs(self) -> tuple[float, float]:
        """Of an uncounted entry, and of an uncounted exit."""
        if self._listed:
            entry, exit_ = (not self._dead & {kind, "connector"} for kind in ("entry", "exit"))
            return _UNLIKELY * entry, _UNLIKELY * exit_
        net, mainline = self._net[self._steady], self._mainline[self._steady]
        if len(net) < 2:
            return 0.0, 0.0
        copy = mainline * net.sum() / max(mainline.sum(), 1.0)
        own = np.mean(self._hourly(net - copy) ** 2) - (2 * self._noise(net - copy)) ** 2
        least = 1e-3 * self._level / len(self._net)
        cost = _COPYING * float(np.std(self._hourly(copy))) / max(max(own, 0.0) ** 0.5, least)
        cost += (self.imbalance / _HUGE) ** 4
        return min(cost, _UNLIKELY), min(cost, _LIKELY)

    def has_ramp(self, net: Floats) -> bool:
        """Whether this net flow, in all or by the hour, is more than the noise of counting."""
        net = net[self._known]
        if len(net) < 2:
            return True
        hourly, noise = self._hourly(net), _CERTAIN * self._noise(net)
        least = _LEAST_RAMP * self._level / len(net)
        in_all = abs(net.mean()) > max(noise * (self._per_hour / len(net)) ** 0.5, least)
        return bool(in_all or np.sqrt(np.mean(hourly**2)) > max(noise, least))

    def _hourly(self, values: Floats) -> Floats:
        hours = np.array_split(values, max(len(values) // self._per_hour, 1))
        return np.array([hour.mean() for hour in hours])

    def _noise(self, values: Floats) -> float:
        """The standard error of an hour's mean, judging by changes from interval to interval."""
        return float(np.mean(np.abs(np.diff(values))) * np.sqrt(np.pi / 4 / self._per_hour))


def _cheapest(gaps: list[_Gap], costs: Floats, beyond: Floats) -> tuple[Floats, Floats]:
    """The factor that corrects each station's counts, and the uncounted share in each gap.

    Entries and exits have their `costs` up to the gap's own imbalance, and cost `beyond` past it.
    """
    count, imbalances = len(gaps), np.array([gap.imbalance for gap in gaps])
    moves, ramp = np.zeros((count, count + 1)), np.eye(count)
    for index, gap in enumerate(gaps):
        moves[index, index : index + 2] = -gap.before, gap.after
    # Each block of unknowns has its effect, its prices and its upper bounds. Stations miss
    # vehicles more often than they make them up.
    blocks = [
        (moves, np.full(count + 1, 0.85), np.full(count + 1, 1.0)),
        (-moves, np.full(count + 1, 1.15), np.full(count + 1, 0.5)),
        (-ramp, costs[:, 0], np.maximum(imbalances, 0.0)),
        (ramp, costs[:, 1], np.maximum(-imbalances, 0.0)),
        (-ramp, beyond[:, 0], np.full(count, np.inf)),
        (ramp, beyond[:, 1], np.full(count, np.inf)),
    ]
    effects, prices, most = (np.hstack(part) for part in zip(*blocks, strict=True))
    bounds = [(0.0, float(each)) for each in most]
    found = linprog(prices, A_eq=effects, b_eq=-imbalances, bounds=bounds).x
    assert found is not None
    change = found[: count + 1] - found[count + 1 : 2 * count + 2]
    return 1 + change, imbalances + moves @ change
