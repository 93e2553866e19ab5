"""Join the rows of detector files into one table of intervals by stations."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vtsim.errors import InputError
from vtsim.model.arrays import Floats, Ints
from vtsim.scenario import units
from vtsim.studies.detectors.hints import Hints
from vtsim.studies.detectors.measurements import DAY, HOUR, Measurements, show_time
from vtsim.studies.detectors.records import QUANTITIES, Records, read_records

MAX_VALUES = 20_000_000
"""Intervals times stations."""
_POSSIBLE = {"flow": 40_000.0, "speed": 240.0, "density": 2_500.0}
"""Greater values, like negative ones, are a detector's code for a fault."""
_LEAST_OBSERVED = 0.5
_JITTER = 0.2
"""How far a time may be from the start of its interval, as a share of the interval."""
_FEW = 0.01

_log = logging.getLogger("vtsim")


def read_detectors(paths: Sequence[Path], hints: Hints) -> Measurements:
    """Stations are in order of rising milepost."""
    files = [records for path in dict.fromkeys(paths) for records in read_records(path, hints)]
    _check_complete(files, paths[0], hints)
    layout = _Layout.of(files)
    flow, speed, density = (_gather(files, layout, quantity) for quantity in QUANTITIES)
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = np.where(np.isnan(speed), flow / density, speed)
    # A speed of 0 is what many detectors report when they have none.
    speed[~((speed > 0) & (speed <= _POSSIBLE["speed"]))] = np.nan
    if not np.isfinite(flow * speed).any():
        raise InputError(
            "no station has both a flow and a speed at any one time",
            "Give files of the same stations and days.",
            file=files[0].file,
        )
    imputed = np.zeros(flow.size, dtype=bool)
    for records in files:
        imputed[layout.slots(records)[records.observed < _LEAST_OBSERVED]] = True
    stated = {records.rising for records in files} - {None}
    if len(stated) > 1:
        raise InputError("the files are of both directions of travel", "Give those of one.")
    system = files[0].system
    return Measurements(
        posts=np.round(layout.places / units.LENGTH.bare_factor(system), 4),
        system=system,
        starts=layout.starts,
        seconds=layout.seconds,
        dated=files[0].dated,
        flow=flow,
        speed=speed,
        imputed=imputed.reshape(flow.shape),
        rising=stated.pop() if stated else None,
    )


def _check_complete(files: list[Records], first: Path, hints: Hints) -> None:
    held = {quantity for records in files for quantity in records.values}
    needs = [("flow",), ("speed", "density"), *((role,) for role in hints.columns)]
    for roles in needs:
        if roles[0] in QUANTITIES and held.isdisjoint(roles):
            raise InputError(
                f"no column holds the {' or the '.join(roles)}",
                f"Name it with --column {roles[0]}=NAME, or add the file that has it.",
                file=first,
            )
    for records in files:
        if not records.dated and any(other.dated for other in files):
            problem = "the times here have no dates, and those of another file have"
            raise InputError(problem, "Add them.", file=records.file)


@dataclass(frozen=True, eq=False)
class _Layout:
    """The intervals and stations that the rows belong to."""

    starts: Ints
    seconds: int
    places: Floats

    @classmethod
    def of(cls, files: list[Records]) -> "_Layout":
        times = np.concatenate([records.times for records in files])
        places = np.round(np.concatenate([records.places for records in files]), 6)
        order = np.lexsort((times, places))
        steps = np.diff(times[order])[np.diff(places[order]) == 0]
        if not steps.any():
            problem = "no station has more than one time"
            raise InputError(problem, "Give a row for each station and time.", file=files[0].file)
        seconds = _commonest(steps[steps > 0])
        if seconds > HOUR:
            raise InputError(
                f"the rows are {seconds / HOUR:.4g} hours apart, which is too far to show queues",
                "Give intervals of an hour or less, and check the unit of time.",
                file=files[0].file,
            )
        phase = _commonest(times % seconds)
        starts = np.unique(np.rint((times - phase) / seconds).astype(np.int64)) * seconds + phase
        stations = np.unique(places)
        stations = stations[np.diff(stations, prepend=-np.inf) > 1e-3]
        if len(starts) * len(stations) > MAX_VALUES:
            raise InputError(
                f"{len(stations):,} stations by {len(starts):,} intervals is over the limit of "
                f"{MAX_VALUES:,} values",
                "Give fewer days, and a fixed position for each station.",
                file=files[0].file,
            )
        return cls(starts, seconds, stations)

    def slots(self, records: Records) -> Ints:
        """Where each row goes in the flattened table."""
        rows = np.searchsorted(self.starts, records.times - self.seconds / 2)
        rows = np.minimum(rows, len(self.starts) - 1)
        if (astray := np.abs(self.starts[rows] - records.times) > _JITTER * self.seconds).any():
            raise InputError(
                f"this time falls between the others, which are {self.seconds} s apart",
                "Give all stations the same intervals.",
                file=records.file,
                line=int(records.lines[np.argmax(astray)]),
            )
        stations = np.searchsorted(self.places, records.places + 1e-5) - 1
        return np.asarray(rows * len(self.places) + stations)


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def _gather(files: list[Records], layout: _Layout, quantity: str) -> Floats:
    """One quantity's table. Rows that repeat each other count once."""
    shape = len(layout.starts), len(layout.places)
    least, most = np.full((2, shape[0] * shape[1]), np.nan)
    holders = [records for records in files if quantity in records.values]
    for records in holders:
        values, slots = _possible(records, quantity, layout.seconds), layout.slots(records)
        np.fmin.at(least, slots, values)
        np.fmax.at(most, slots, values)
    table = (least + most) / 2
    clashes = np.flatnonzero(most - least > 1e-4 * most)
    if clashes.size:
        times = layout.starts[clashes // shape[1]]
        records = next(each for each in holders[::-1] if clashes[0] in layout.slots(each))
        line = int(records.lines[layout.slots(records) == clashes[0]][-1])
        where = f"{records.file}, line {line}"
        if _in_small_hours(times):
            _log.warning(
                "%s: the hour from %s comes twice, as when clocks go back. Its %s is the mean.",
                *(where, show_time(int(times[0]) // HOUR * HOUR, records.dated), quantity),
            )
        elif len(clashes) <= _FEW * np.isfinite(table).sum():
            table[clashes] = np.nan
            _log.warning(
                "%s: rows of one station and time differ in %s, here and in %d more places. "
                "These count as gaps.",
                *(where, quantity, len(clashes) - 1),
            )
        else:
            raise InputError(
                f"an earlier row has this station and time with another {quantity}, "
                f"as do {len(clashes) - 1:,} more",
                "Give one direction, with its lanes added together, and dates for several days.",
                file=records.file,
                line=line,
            )
    return np.asarray(table.reshape(shape))


def _in_small_hours(times: Ints) -> bool:
    """Whether they fill most of one hour of the night, and no more than one in a year."""
    hours = np.unique(times // HOUR)
    at_night = np.isin(hours % 24, (23, 0, 1, 2, 3)).all()
    return bool(at_night and len(times) > 1 and (np.diff(hours) > 300 * DAY // HOUR).all())


def _possible(records: Records, quantity: str, seconds: int) -> Floats:
    """The file's values, with gaps for those that no road has."""
    values = records.values[quantity]
    if quantity == "flow" and records.counted:
        values = values * (HOUR / seconds)
    too_great = values > _POSSIBLE[quantity]
    if too_great.mean() > 0.2:
        raise InputError(
            f"this {quantity} is more than any road has, and so are many others",
            f"Check its unit, and give the right one with --unit {quantity}=UNIT.",
            file=records.file,
            line=int(records.lines[np.argmax(too_great)]),
        )
    if (impossible := too_great | (values < 0)).any():
        _log.warning(
            "%s, line %d: this %s is impossible. It and %d more like it count as gaps.",
            *(records.file, records.lines[np.argmax(impossible)], quantity, impossible.sum() - 1),
        )
    return np.where(impossible, np.nan, values)
