"""Join the rows of detector files into one table of intervals by stations."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.detectors.columns import has_column
from vtsim.detectors.layout import Layout
from vtsim.detectors.measurements import HOUR, Measurements
from vtsim.detectors.reading_options import Hints
from vtsim.detectors.records import QUANTITIES, Records, read_records
from vtsim.errors import InputError, suggest
from vtsim.files import units

_POSSIBLE = {"flow": 40_000.0, "speed": 240.0, "density": 2_500.0}
"""Greater values, like negative ones, are a detector's code for a fault."""
_LEAST_OBSERVED = 0.5
_FEW, _TOO_MANY = 0.01, 0.2
"""Shares of the values: that may contradict each other, and that show a wrong unit."""


def read_detectors(paths: Sequence[Path], hints: Hints) -> Measurements:
    """Stations are in order of rising milepost."""
    if hints.stations or paths[0].suffix == ".gz":
        from vtsim.detectors.by_station import read_by_station

        return read_by_station(paths, hints)
    files = [records for path in dict.fromkeys(paths) for records in read_records(path, hints)]
    _check_complete(files, paths[0], hints)
    layout = Layout.of(files)
    flow, speed, density = (_gather(files, layout, quantity) for quantity in QUANTITIES)
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = np.where(np.isnan(speed), flow / density, speed)
    # A speed of 0 is what many detectors report when they have none.
    speed[~((speed > 0) & (speed <= _POSSIBLE["speed"]))] = np.nan
    if not np.isfinite(flow * speed).any():
        raise files[0].error(
            "no station has both a flow and a speed at any one time",
            "Check for an empty column, and give files of the same stations and days.",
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
    for role, name in hints.columns.items():
        if files and not any(has_column(records.table, name) for records in files):
            remedy = suggest(name, filter(None, files[0].table.header))
            raise files[0].error(f"there is no column {name!r} for the {role}", remedy)
    held = {quantity for records in files for quantity in records.values}
    for roles in ("flow",), ("speed", "density"):
        if held.isdisjoint(roles):
            raise InputError(
                f"no column holds the {' or the '.join(roles)}",
                f"Name it with --column {roles[0]}=NAME, or add the file that has it.",
                file=first,
            )
    for records in files:
        if not records.dated and any(other.dated for other in files):
            problem = "the times here have no dates, and those of another file have"
            raise records.error(problem, "Add them.")


def _gather(files: list[Records], layout: Layout, quantity: str) -> Floats:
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
        row = np.flatnonzero(layout.slots(records) == clashes[0])[-1]
        problem = f"an earlier row has this station and time with another {quantity}"
        problem += f", as do {len(clashes) - 1:,} more" if len(clashes) > 1 else ""
        if _in_small_hours(times):
            problem = "this hour comes twice, as when clocks go back"
            _warn(records.error(problem, f"Its {quantity} is the mean of the two.", row))
        elif len(clashes) <= max(_FEW * np.isfinite(table).sum(), 1):
            table[clashes] = np.nan
            _warn(records.error(problem, "Such values count as gaps.", row))
        else:
            remedy = (
                "Give one direction, with its lanes added together, and dates for several days."
            )
            raise records.error(problem, remedy, row)
    return np.asarray(table.reshape(shape))


def _in_small_hours(times: Ints) -> bool:
    """Whether they lie in one hour of the night, or in one a year."""
    hours = np.unique(times // HOUR)
    at_night = np.isin(hours % 24, (23, 0, 1, 2, 3)).all()
    return bool(at_night and len(times) > 1 and (np.diff(hours) > 300 * 24).all())


def _possible(records: Records, quantity: str, seconds: int) -> Floats:
    """The file's values, with gaps for those that no road has."""
    values = records.values[quantity]
    if quantity == "flow" and records.counted:
        values = values * (HOUR / seconds)
    too_great = values > _POSSIBLE[quantity]
    if too_great.mean() > _TOO_MANY:
        raise records.error(
            f"this {quantity} is more than any road has, and so are many others",
            f"Check its unit, and give the right one with --unit {quantity}=UNIT.",
            np.argmax(too_great),
        )
    if (impossible := too_great | (values < 0)).any():
        remedy = f"Such values count as gaps: {impossible.sum():,} in all."
        _warn(records.error(f"this {quantity} is impossible", remedy, np.argmax(impossible)))
    return np.where(impossible, np.nan, values)


def _warn(warning: InputError) -> None:
    logging.getLogger("vtsim").warning("%s", warning)
