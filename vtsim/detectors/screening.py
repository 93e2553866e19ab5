"""Find faulty values and stations, by holding each against its neighbours.

Ramps make neighbours differ for good reasons, so a station is blamed only when it is at odds
with the stations on both its sides. Nothing here depends on the direction of travel.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from vtsim.arrays import Floats
from vtsim.detectors.measurements import Flags, Measurements, post_name
from vtsim.files import units

_LEAST_KNOWN = 0.5
_SLOW, _FAST = 0.65, 1.45
"""Speed in light traffic, over the neighbours'."""
_LEAST_FLOW = 0.5
"""Of the lesser neighbour's."""
_ERRATIC, _ERRATIC_AT_END = 0.15, 0.35
"""The share of a station's flow that no nearby station's flow explains."""
_SMOOTH = 0.3
"""Noise in the counts, over the corridor's."""
_REAL_NOISE = 0.7, 6.0
"""Poisson counts have 1.65. Outside this range the corridor is no yardstick for noise."""
_NEAREST = 0.15
"""In km. Closer stations would need tiny cells, and tell nothing new."""


def false_values(measured: Measurements) -> Flags:
    """Spells in which a detector is dead or stuck while those beside it go on counting."""
    flow, speed = measured.flow, measured.speed
    busy = flow * measured.interval >= 20
    dead = (flow == 0) & _beside(busy)
    changes = np.diff(flow, axis=0, prepend=np.nan), np.diff(speed, axis=0, prepend=np.nan)
    same = (changes[0] == 0) & (changes[1] == 0) & (flow > 0)
    lively = _beside((np.abs(changes[0]) > 0) & (np.abs(changes[1]) > 0))
    stuck = _lasting(same, max(3, round(1 / measured.interval)))
    stuck &= (stuck & lively).sum(axis=0) > 0.5 * stuck.sum(axis=0)
    return np.asarray(_lasting(dead, max(1, round(0.25 / measured.interval))) | stuck)


def faults(raw: Measurements, clean: Measurements, trusted: Flags) -> dict[int, str]:
    """Why each faulty station is so. `clean` is `raw` without its false and imputed values."""
    reasons = dict(_scarce(raw, clean, trusted))
    for test in _too_smooth, _odd_speed, _low_flow, _erratic, _crowded:
        sound = np.array([i for i in range(len(raw.posts)) if i not in reasons], dtype=int)
        if len(sound) >= 3:
            found = ((int(sound[i]), reason) for i, reason in test(clean.stations(sound)))
            reasons |= {station: reason for station, reason in found if not trusted[station]}
    return reasons


def _beside(flags: Flags) -> Flags:
    """Whether it holds at both neighbours, or at the only one."""
    if flags.shape[1] < 2:
        return np.zeros_like(flags)
    padded = np.pad(flags, ((0, 0), (1, 1)), mode="reflect")
    return np.asarray(padded[:, :-2] & padded[:, 2:])


def _lasting(flags: Flags, intervals: int) -> Flags:
    """Only the spells of about so many intervals, or more."""
    cores = minimum_filter1d(flags, intervals | 1, axis=0, mode="constant")
    return np.asarray(maximum_filter1d(cores, intervals | 1, axis=0, mode="constant"), dtype=bool)


def _neighbours(station: int, stations: int) -> list[int]:
    """One on each side; at an end, the nearest two."""
    first = min(max(station - 1, 0), stations - 3)
    return [other for other in range(first, first + 3) if other != station]


def _scarce(raw: Measurements, clean: Measurements, trusted: Flags) -> Iterator[tuple[int, str]]:
    recorded = raw.known.any(axis=1)
    for station in range(len(raw.posts)):
        known, imputed = clean.known[recorded, station], raw.imputed[recorded, station]
        if not known.any() or (known.mean() < _LEAST_KNOWN and not trusted[station]):
            missing = ~raw.known[recorded, station] & ~imputed
            causes = {"imputed": imputed, "missing": missing}
            causes["stuck, or 0 while traffic passes"] = ~known & ~imputed & ~missing
            cause = max(causes, key=lambda name: causes[name].sum())
            share = causes[cause].sum() / max(len(known), 1)
            yield station, f"{share:.0%} of its values are {cause}"
        elif not (clean.flow[:, station] * clean.speed[:, station] > 0).any():
            yield station, "it counts no vehicles"


def _too_smooth(measured: Measurements) -> Iterator[tuple[int, str]]:
    """Real counts scatter by about their square root. Averages put in their place do not."""
    counts = measured.flow * measured.interval
    wiggle = np.abs(np.diff(counts, 2, axis=0)) / np.sqrt(counts[1:-1] + 1)
    noise = np.array([_median(column) for column in wiggle.T])
    if len(counts) >= 36 and _REAL_NOISE[0] < (usual := _median(noise)) < _REAL_NOISE[1]:
        for station in np.flatnonzero(noise < _SMOOTH * usual):
            yield int(station), "its counts are too smooth to be measured, and look imputed"


def _odd_speed(measured: Measurements) -> Iterator[tuple[int, str]]:
    speed, unit = measured.speed, units.SPEED.bare_unit(measured.system)
    for station in range(len(measured.posts)):
        others = speed[:, _neighbours(station, len(measured.posts))]
        # A queue at an end station may be real, so that one is judged at its best.
        at_end = station in (0, len(measured.posts) - 1)
        free = (others > 0.85 * np.nanquantile(others, 0.9, axis=0)).all(axis=1)
        own = _median(speed[free, station], 0.9 if at_end else 0.5)
        theirs = [_median(other) for other in others[free].T]
        if own < _SLOW * min(theirs) or own > _FAST * max(theirs):
            shown = np.array([own, np.mean(theirs)]) / units.SPEED.bare_factor(measured.system)
            yield (
                station,
                f"it reads {shown[0]:.0f} {unit} while its neighbours read {shown[1]:.0f}",
            )


def _low_flow(measured: Measurements) -> Iterator[tuple[int, str]]:
    flow = measured.flow
    for station in range(1, len(measured.posts) - 1):
        together = flow[np.isfinite(flow[:, station - 1 : station + 2]).all(axis=1)]
        before, own, after = together[:, station - 1 : station + 2].sum(axis=0)
        if own < _LEAST_FLOW * min(before, after):
            share = own / min(before, after)
            yield station, f"it counts {share:.0%} or less of what its neighbours count"


def _erratic(measured: Measurements) -> Iterator[tuple[int, str]]:
    """A flow that follows no station's nearby, although those follow each other."""
    flow, stations = measured.flow, len(measured.posts)
    for station in range(stations):
        nearby = [i for i in range(max(station - 2, 0), min(station + 3, stations)) if i != station]
        own = min(_unexplained(flow[:, station], flow[:, other]) for other in nearby)
        theirs = min(
            _unexplained(flow[:, first], flow[:, second])
            for first in nearby
            for second in nearby
            if first < station < second or (station in (0, stations - 1) and first < second)
        )
        limit = _ERRATIC_AT_END if station in (0, stations - 1) else _ERRATIC
        if own > limit and theirs < 0.6 * own:
            yield station, f"its flow is erratic, {own:.0%} off the pattern of its neighbours"


def _crowded(measured: Measurements) -> Iterator[tuple[int, str]]:
    last, distances = 0, measured.distances
    for station in range(1, len(distances)):
        if distances[station] - distances[last] < _NEAREST - 1e-6:
            name = post_name(measured.posts[last])
            yield station, f"it is within {_NEAREST * 1000:.0f} m of the station at {name}"
        else:
            last = station


def _unexplained(flow: Floats, other: Floats) -> float:
    """The share of a flow that is left when the other, scaled to match, is taken away."""
    both = np.isfinite(flow + other)
    total, other_total = flow[both].sum(), other[both].sum()
    if not total or not other_total:
        return 0.0
    return float(np.abs(flow[both] / total - other[both] / other_total).sum())


def _median(values: Floats, quantile: float = 0.5) -> float:
    """Of those that are known; NaN if none is."""
    known = values[np.isfinite(values)]
    return float(np.quantile(known, quantile)) if known.size else np.nan
