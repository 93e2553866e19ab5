"""Find the intervals and the stations that rows belong to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.detectors.measurements import HOUR
from vtsim.detectors.records import Records
from vtsim.model.road import SAME_PLACE

MAX_VALUES = 20_000_000
"""Intervals times stations."""
_JITTER = 0.2
"""How far a time may be from the start of its interval, as a share of the interval."""


@dataclass(frozen=True, eq=False)
class Layout:
    starts: Ints
    seconds: int
    places: Floats

    @classmethod
    def of(cls, files: list[Records]) -> Self:
        times = np.concatenate([records.times for records in files])
        places = np.round(np.concatenate([records.places for records in files]), 6)
        order = np.lexsort((times, places))
        steps = np.diff(times[order])[np.diff(places[order]) == 0]
        if not steps.any():
            problem = "no station has more than one time"
            raise files[0].error(problem, "Give a row for each station and time.")
        seconds = _commonest(steps[steps > 0])
        if seconds > HOUR:
            raise files[0].error(
                f"the rows are {seconds / HOUR:.4g} hours apart, which is too far to show queues",
                "Give intervals of an hour or less, and check the unit of time.",
            )
        phase = _commonest(times % seconds)
        starts = np.unique(np.rint((times - phase) / seconds).astype(np.int64)) * seconds + phase
        stations = np.unique(places)
        stations = stations[np.diff(stations, prepend=-np.inf) > SAME_PLACE]
        if len(starts) * len(stations) > MAX_VALUES:
            raise files[0].error(
                f"{len(stations):,} stations by {len(starts):,} intervals is over the limit of "
                f"{MAX_VALUES:,} values",
                "Give fewer days, and a fixed position for each station.",
            )
        return cls(starts, seconds, stations)

    def slots(self, records: Records) -> Ints:
        """Where each row goes in the flattened table."""
        rows = np.searchsorted(self.starts, records.times - self.seconds / 2)
        rows = np.minimum(rows, len(self.starts) - 1)
        if (astray := np.abs(self.starts[rows] - records.times) > _JITTER * self.seconds).any():
            raise records.error(
                f"this time falls between the others, which are {self.seconds} s apart",
                "Give all stations the same intervals.",
                np.argmax(astray),
            )
        stations = np.searchsorted(self.places, records.places + 1e-5) - 1
        return np.asarray(rows * len(self.places) + stations)


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])
