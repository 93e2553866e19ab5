"""One detector file, as rows of time, place and values."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.detectors import pems, workbook
from vtsim.detectors.clock import read_times
from vtsim.detectors.columns import NAMES, Column, find_columns, no_column
from vtsim.detectors.reading_options import Hints
from vtsim.detectors.spreadsheet_clutter import tidy_header, tidy_rows
from vtsim.errors import InputError
from vtsim.files import units
from vtsim.files.tables import Table, read_table, split_header
from vtsim.files.text import MAX_TABLE_BYTES, read_bytes
from vtsim.scenario.series import DECIMAL_MARKS

QUANTITIES = {"flow": units.FLOW, "speed": units.SPEED, "density": units.DENSITY}
_EXAMPLES = {
    "position": "mi or km",
    "flow": "veh/h, veh/5min, or veh for a count in each interval",
    "speed": "mph or km/h",
    "density": "veh/mi or veh/km",
}
_US_LENGTHS = ("mi", "ft", "yd", "fe", "fo", "ya")
"""How their names begin."""
_VIRTUAL_DETECTORS = ["time", "position", "flow", "speed", "density"]
"""The header that `vtsim export` writes. Its positions rise along the road."""


@dataclass(frozen=True, eq=False)
class Records:
    table: Table
    times: Ints
    """In seconds, as `Measurements.starts`."""
    dated: bool
    places: Floats
    """In km."""
    system: str
    values: dict[str, Floats]
    """By quantity, in km, h and veh."""
    counted: bool
    """Whether flow is still in vehicles per interval, whose length only all the rows tell."""
    observed: Floats
    """The share of each row's values that was measured, not imputed."""
    rising: bool | None
    """Whether traffic runs toward rising mileposts, where the file says."""

    def error(self, problem: str, remedy: str, row: int | np.integer | None = None) -> InputError:
        return self.table.error(problem, remedy, None if row is None else self.table.rows[row][0])


def read_records(path: Path, hints: Hints) -> list[Records]:
    """One item for a CSV file, and one for each sheet of a workbook that holds such a table."""
    data, file = read_bytes(path, MAX_TABLE_BYTES), str(path)
    if not workbook.is_workbook(data):
        return _records(*_table(data, file, hints), hints, pems.Description())

    sheets = workbook.read_sheets(data, file)
    description, found, refusals = pems.Description.among(sheets), [], []
    for sheet in sheets:
        try:
            found.append(_table(workbook.as_delimited(sheet), file, hints))
        except InputError as refusal:
            # A sheet of notes is no table, but a long sheet that cannot be read is lost data.
            refusals.append((len(sheet), refusal))
    rows, worst = max(refusals, key=lambda each: each[0], default=(0, None))
    if worst and (not found or rows >= min(len(table.rows) for table, _ in found)):
        raise worst
    if not found:
        raise InputError("this workbook is empty", "Name one that holds a table.", file=file)
    return [each for pair in found for each in _records(*pair, hints, description)]


def _table(data: bytes, file: str, hints: Hints) -> tuple[Table, dict[str, Column]]:
    names = [*hints.columns.values(), *NAMES["time"], *NAMES["position"]]
    try:
        table = tidy_header(read_table(data, file, names))
    except InputError as error:
        error.remedy = error.remedy.replace("time,demand", "time,milepost,flow (veh/h),speed (mph)")
        raise
    columns = find_columns(table, hints)
    return tidy_rows(table, columns), columns


def _records(
    table: Table, columns: dict[str, Column], hints: Hints, description: pems.Description
) -> list[Records]:
    given = [role for role in QUANTITIES if role in columns]
    if not given:
        if not any("occupancy" in header.casefold() for header in table.header):
            raise no_column(table, "flow")
        logging.getLogger("vtsim").info("%s holds only occupancy, which is not used.", table.file)
        return []

    def numbers(role: str) -> Floats:
        try:
            return table.numbers(columns[role].place, DECIMAL_MARKS.get(hints.decimal or ""))
        except InputError as error:
            if "decimal: point" in error.remedy:
                error.remedy = "Say which with --decimal point or --decimal comma."
            raise

    counted = "flow" in columns and units.measure_of(columns["flow"].unit or "?") == (1, 0, 0, 0)
    factors = {
        role: 1.0 if role == "flow" and counted else _factor(table, role, columns[role])
        for role in ("position", *given)
    }
    places = numbers("position") * factors["position"]
    observed = np.ones(len(places))
    if "observed" in columns:
        observed = numbers("observed")
        observed = np.nan_to_num(observed / (100 if (observed > 1).any() else 1), nan=1.0)
    times, dated = read_times(table, columns, hints.date_order, description.date)
    system = "us" if columns["position"].unit.lower().startswith(_US_LENGTHS) else "metric"
    values = {role: numbers(role) * factors[role] for role in given}
    virtual = [split_header(header)[0] for header in table.header] == _VIRTUAL_DETECTORS
    rising = True if virtual else description.rising
    return [Records(table, times, dated, places, system, values, counted, observed, rising)]


def _factor(table: Table, role: str, column: Column) -> float:
    remedy = f"Give it with --unit {role}=UNIT: {_EXAMPLES[role]}."
    header = table.header[column.place]
    if not column.unit:
        raise table.error(f"the column {header!r} has no unit", remedy, table.header_line)
    try:
        return units.unit_factor(column.unit, QUANTITIES.get(role, units.LENGTH), "metric")
    except InputError as error:
        remedy = error.remedy if "per lane" in error.problem else remedy
        raise table.error(f"{header}: {error.problem}", remedy, table.header_line) from None
