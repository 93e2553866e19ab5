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
from vtsim.studies.detectors.measurements import Flags
from vtsim.studies.fitting.observations import Observations
from vtsim.studies.fitting.ramp_flows import SIGNS

_UNLIKELY = 4.0
"""The cost of a ramp that the table does not list, or of an entry that copies the mainline."""
_LIKELY = 0.4
"""The most that an exit costs on a road with no table of ramps: a steady share is usual there."""
_RAMP_ERROR, _MISCOUNTED_RAMP = 0.2, 1.5
"""A ramp's counter may be off by this share of its count, at this cost."""
_UNUSUAL_SIZE = 2.5
"""The cost of a dead ramp's differing from the road's usual ramp."""
_ROUGH = 0.01
"""Counts are rough if three gaps in four are out of balance by this share."""
_COPYING = 0.12
"""An entry costs this much if the mainline explains as much of its changes as it leaves over."""
_HUGE = 0.5
"""Few ramps carry this share of the mainline, so near it they cost much more."""
_LEAST_RAMP = 0.005
"""A ramp carries at least this share of the mainline's flow."""
_STEADY = 0.1
"""Where speed changes by more than this share in an interval, the vehicles stored are a guess."""
_CERTAIN = 3.0
"""In standard errors."""


class Balance(NamedTuple):
    biases: Floats
    """What each station counts, over what passes it."""
    unlisted: Flags
    """The gaps that have a ramp which no station stands for."""


class _Doubt(NamedTuple):
    """What it costs for a gap to gain vehicles that nobody counted, as a share of the mainline."""

    expected: float
    more: float
    less: float
    cost: float
    """For departing from what is expected, by up to so much more or less."""
    beyond: float
    """For departing further."""


def balance(observed: Observations) -> Balance:
    sizes = np.ma.masked_invalid(observed.ramp_flow).mean(axis=(0, 1)).compressed()
    usual = float(np.median(sizes)) if sizes.size else 0.0
    gaps = [_Gap(observed, gap, net, usual) for gap, net in enumerate(_by_gap(observed))]
    if observed.ramp_sites:
        imbalances = [abs(gap.imbalance) for gap in gaps if not gap.dead] or [0.0]
        roughness = min(float(np.quantile(imbalances, 0.25)) / _ROUGH, 1.0) ** 2
        doubts = [gap.doubt_with_table(roughness) for gap in gaps]
        _, surprises = _cheapest(gaps, doubts)
        unlisted = (np.abs(surprises) > _LEAST_RAMP) & [not gap.dead for gap in gaps]
        for index, gap in enumerate(gaps):
            if not (unlisted[index] or gap.dead):
                doubts[index] = doubts[index]._replace(beyond=100 * _UNLIKELY)
        factors, _ = _cheapest(gaps, doubts)
    else:
        factors, _ = _cheapest(gaps, [gap.doubt_without_table() for gap in gaps])
        nets = zip(gaps, _by_gap(observed), _by_gap(observed.corrected(1 / factors)), strict=True)
        unlisted = np.array([all(map(gap.has_ramp, both)) for gap, *both in nets])
    return Balance(1 / factors, unlisted)


def _by_gap(observed: Observations) -> Floats:
    return np.moveaxis(observed.net_flows(filled=False), -1, 0)


class _Gap:
    """The road between two stations, in the intervals when both of them and its ramps counted."""

    def __init__(self, observed: Observations, gap: int, net: Floats, usual: float) -> None:
        self._per_hour = max(round(1 / observed.interval), 1)
        self.dead: list[str] = []
        """The kinds of its ramps that have no counts."""
        counted = 0.0
        for ramp in np.flatnonzero(observed.ramp_gaps == gap):
            kind, counts = observed.ramp_sites[ramp].kind, observed.ramp_flow[..., ramp]
            if kind == "connector" or not np.isfinite(counts + net).any():
                self.dead.append(kind)
            else:
                net = net - counts if kind == "entry" else net + counts
                counted += float(np.nanmean(counts))
        self._known = np.isfinite(net)
        self._net = net[self._known]
        speeds = observed.filled_speed[..., gap : gap + 2]
        change = np.abs(np.gradient(speeds, axis=1)) / speeds
        self._steady = (change.max(axis=-1) < _STEADY)[self._known]
        self._mainline, leaving = (observed.flow[..., gap + side][self._known] for side in (0, 1))
        self._level = max(float(np.sum(self._mainline + leaving)) / 2, 1.0)
        flow = max(float(np.nanmean(observed.flow[..., gap : gap + 2])), 1.0)
        self._counted, self._usual = counted / flow, usual / flow
        self.before, self.after, self.imbalance = (
            float(each.sum()) / self._level for each in (self._mainline, leaving, self._net)
        )

    def doubt_with_table(self, roughness: float) -> _Doubt:
        """Counted ramps are a little off, and a dead one is likely to be of the usual size.

        Neither matters where many gaps balance exactly, which is a `roughness` of 0.
        """
        if not self.dead:
            slack = roughness * _RAMP_ERROR * self._counted
            return _Doubt(0.0, slack, slack, _MISCOUNTED_RAMP, _UNLIKELY)
        expected = self._usual * sum(SIGNS.get(kind, 0) for kind in self.dead)
        if "connector" in self.dead or not self._usual:
            return _Doubt(0.0, np.inf, np.inf, 0.0, 0.0)
        more, less = (np.inf if kind in self.dead else abs(expected) for kind in SIGNS)
        return _Doubt(expected, more, less, roughness * _UNUSUAL_SIZE, 100 * _UNLIKELY)

    def doubt_without_table(self) -> _Doubt:
        """A ramp that only a corrected count calls for would be a pure copy of the mainline."""
        more, less = max(self.imbalance, 0.0), max(-self.imbalance, 0.0)
        net, mainline = self._net[self._steady], self._mainline[self._steady]
        if len(net) < 2:
            return _Doubt(0.0, np.inf, np.inf, 0.0, 0.0)
        copy = mainline * net.sum() / max(mainline.sum(), 1.0)
        own = np.mean(self._hourly(net - copy) ** 2) - (1.5 * self._noise(net - copy)) ** 2
        least = 1e-3 * self._level / len(self._net)
        cost = _COPYING * float(np.std(self._hourly(copy))) / max(max(own, 0.0) ** 0.5, least)
        cost += (self.imbalance / _HUGE) ** 4
        return _Doubt(0.0, more, less, min(cost, _UNLIKELY if more else _LIKELY), _UNLIKELY)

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


def _cheapest(gaps: list[_Gap], doubts: list[_Doubt]) -> tuple[Floats, Floats]:
    """The factor that corrects each station's counts, and each gap's share beyond its doubt."""
    count = len(gaps)
    expected, more, less, cost, beyond = np.array(doubts).T
    moves, ramp = np.zeros((count, count + 1)), np.eye(count)
    for index, gap in enumerate(gaps):
        moves[index, index : index + 2] = -gap.before, gap.after
    # Each block of unknowns has its effect, its prices and its upper bounds. Stations miss
    # vehicles more often than they make them up.
    blocks = [
        (moves, np.full(count + 1, 0.85), np.full(count + 1, 1.0)),
        (-moves, np.full(count + 1, 1.15), np.full(count + 1, 0.5)),
        (-ramp, cost, more),
        (ramp, cost, less),
        (-ramp, beyond, np.full(count, np.inf)),
        (ramp, beyond, np.full(count, np.inf)),
    ]
    effects, prices, most = (np.hstack(part) for part in zip(*blocks, strict=True))
    left_over = expected - [gap.imbalance for gap in gaps]
    found = linprog(prices, A_eq=effects, b_eq=left_over, bounds=[(0.0, x) for x in most]).x
    assert found is not None
    up, down = found[: 2 * count + 2].reshape(2, -1)
    entering, leaving = found[-2 * count :].reshape(2, -1)
    return 1 + up - down, entering - leaving
