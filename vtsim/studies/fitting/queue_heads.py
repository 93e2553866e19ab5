"""Find what holds the measured queues: bottlenecks on any day, and incidents on one.

A queue's head lies where a slow station is followed by a faster one. Only measured values count:
where a station has none, its neighbours are compared with each other.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import binary_closing

from vtsim.arrays import Floats, Ints
from vtsim.studies.detectors.measurements import Flags
from vtsim.studies.fitting.observations import NOISE_HOURS, Observations

# Speeds are shares of each station's free-flow speed.
QUEUED = 0.7
"""Heavy traffic that still flows stays above this."""
_RELEASED = 0.6
"""Past a head, traffic is still gathering speed, so it need only be above this."""
_HELD_BACK = 0.8
"""Before the head of a queue, speed is below this share of the speed after it."""
_RIVAL = 5
"""A gap beside one that holds heads so many times as long sees only that bottleneck's onset.
As a bottleneck of its own, it would take the real one's queue and lose its drop."""
_FULL = 0.75
"""A queue that discharges this share of the highest flow there needs no incident to explain it."""
_UNUSUAL = 0.88
"""Below this share of the usual discharge, something else holds the queue."""
# In hours.
_SHORTEST_HOLD = 0.25
_SHORTEST_INCIDENT = 1 / 6
"""Heads that are shorter than these two are stop-and-go waves passing by."""


class Blockage(NamedTuple):
    gap: int
    intervals: slice


@dataclass(frozen=True, eq=False)
class QueueHeads:
    usual: Flags
    """By day, interval and gap: when a bottleneck holds a queue."""
    unseen: Flags
    """When a head was put in a gap although a station beside it had no value."""
    incidents: tuple[tuple[Blockage, ...], ...]
    """For each day, in order of time."""

    @classmethod
    def find(cls, observed: Observations, free_flow_speeds: Floats, queued: Flags) -> Self:
        highest = np.quantile(
            observed.smoothed(observed.filled_flow, NOISE_HOURS), 0.99, axis=(0, 1)
        )
        pace = observed.speed / free_flow_speeds
        heads, unseen, after = _heads(pace, queued, observed.known)
        hours = np.pad(heads.sum(axis=(0, 1)), 1)
        overshadowed = _RIVAL * hours[1:-1] < np.maximum(hours[:-2], hours[2:])
        level = np.take_along_axis(observed.flow / np.maximum(highest, 1.0), after, axis=-1)
        days, least = len(heads), _SHORTEST_HOLD * len(heads) ** 0.5 / observed.interval - 1e-9

        # A fast station in the midst of a queue is no sign of an incident.
        beyond = np.take_along_axis(pace, np.minimum(after + 1, len(highest) - 1), axis=-1)
        clear = heads & ~(beyond < QUEUED)

        usual = np.zeros_like(heads)
        incidents: list[list[Blockage]] = [[] for _ in range(days)]
        for gap in np.flatnonzero(heads.any(axis=(0, 1))).tolist():
            head, flow = heads[..., gap], level[..., gap]
            full = head & (flow >= _FULL)
            is_bottleneck = full.sum() >= least
            discharge = float(np.median(flow[full])) if is_bottleneck else 1.0
            if is_bottleneck and not overshadowed[gap]:
                usual[..., gap] = head & (flow >= _FULL * discharge)
            for day in range(days):
                incidents[day] += _spells(
                    gap, clear[day, :, gap], flow[day] / discharge, observed.interval
                )

        for day, found in enumerate(incidents):
            found.sort(key=lambda each: each.intervals.start)
            for incident in found:
                usual[day, incident.intervals, incident.gap] = False
        return cls(usual, unseen, tuple(map(tuple, incidents)))

    @classmethod
    def none(cls, observed: Observations) -> Self:
        """For days whose speeds were not measured."""
        never = np.zeros(observed.flow[..., 1:].shape, dtype=bool)
        return cls(never, never, ((),) * len(never))

    @property
    def bottlenecks(self) -> Ints:
        """The gaps that have one."""
        return np.flatnonzero(self.usual.any(axis=(0, 1)))


def _heads(pace: Floats, queued: Flags, known: Flags) -> tuple[Flags, Flags, Ints]:
    """When each gap holds a head, whether that was unseen, and the next station with a value."""
    count = pace.shape[-1]
    stations = np.arange(count)
    before = np.maximum.accumulate(np.where(known, stations, 0), axis=-1)[..., :-1]
    after = np.minimum.accumulate(np.where(known, stations, count - 1)[..., ::-1], axis=-1)
    after = after[..., -2::-1]
    slow, fast = (np.take_along_axis(pace, side, axis=-1) for side in (before, after))
    heads = np.take_along_axis(queued, before, axis=-1)
    heads &= (slow < _HELD_BACK * fast) & (fast > _RELEASED)
    unseen = heads & (after - before > 1)
    # Of the gaps that could hold an unseen head, take the one that holds most at other times.
    seen = (heads & ~unseen).sum(axis=(0, 1))
    for place in zip(*np.nonzero(unseen), strict=True):
        heads[place] = place[-1] == before[place] + np.argmax(seen[before[place] : after[place]])
    return heads, unseen & heads, after


def _spells(gap: int, head: Flags, discharge: Floats, interval: float) -> list[Blockage]:
    """Times of unusually low discharge, which is given as a share of the usual one."""
    shortest = max(round(_SHORTEST_INCIDENT / interval), 1)
    low = np.pad(head & (discharge < _UNUSUAL), shortest + 1)
    low = binary_closing(low, np.ones(shortest + 1, bool))[shortest + 1 : -shortest - 1]
    spells, free_from = [], 0
    for start, stop in np.flatnonzero(np.diff(low, prepend=0, append=0)).reshape(-1, 2).tolist():
        if stop - start < shortest:
            continue
        # The flow falls at once, but the queue takes a while to reach the station before.
        earliest, level = max(start - shortest, free_from), np.nanmean(discharge[start:stop])
        while start > earliest and discharge[start - 1] < min(level / _UNUSUAL, _UNUSUAL):
            start -= 1
        spells.append(Blockage(gap, slice(start, stop)))
        free_from = stop
    return spells
