"""A table's times, as seconds of the local clock."""

import datetime
import logging
import re
from dataclasses import replace

import numpy as np

from vtsim.arrays import Ints
from vtsim.detectors.columns import Column
from vtsim.detectors.measurements import DAY, EPOCH, HOUR
from vtsim.errors import shown
from vtsim.files.numbers import NUMBER
from vtsim.files.tables import Table
from vtsim.files.times import Stamp, parse_dates

_ORDERS = {"dmy": "day first", "mdy": "month first"}


def read_times(
    table: Table, columns: dict[str, Column], date_order: str | None, date: datetime.date | None
) -> tuple[Ints, bool]:
    """Each row's time, and whether it has a date. `date` is for times that have none."""
    stamps = _stamps(table, columns)
    seconds = np.rint(np.array([stamp.hours for stamp in stamps]) * HOUR).astype(np.int64)
    written = {stamp.date for stamp in stamps}
    if written == {""}:
        if date:
            return seconds + (date - EPOCH).days * DAY, True
        return _across_midnight(seconds) if stamps[0].on_clock else seconds, False
    if "" in written:
        line = next(line for (line, _), at in zip(table.rows, stamps, strict=True) if not at.date)
        raise table.error("this time has no date, and others have one", "Add it.", line)
    days = _days(table, sorted(written), date_order)
    return seconds + np.array([days[stamp.date] for stamp in stamps]) * DAY, True


def _stamps(table: Table, columns: dict[str, Column]) -> list[Stamp]:
    time, (line, cells) = columns["time"], table.rows[0]
    if (
        not time.unit
        and re.fullmatch(NUMBER, first := cells[time.place])
        and not parse_dates(first)
    ):
        remedy = "Write times as 2019-08-06 07:20 or, if they count from 0, give --unit time=min."
        raise table.error(f"the time {first} has no unit", remedy, line)
    header = [f"time ({time.unit})"]
    own = replace(table, header=header, rows=[(at, [row[time.place]]) for at, row in table.rows])
    if "date" not in columns or own.stamps[0].date:
        return own.stamps

    stamps = []
    for (line, cells), stamp in zip(table.rows, own.stamps, strict=True):
        # A spreadsheet may show a date with the time 00:00.
        date = re.sub(r"[ T]0?0:00(:00)?$", "", cells[columns["date"].place])
        if not parse_dates(date):
            raise table.error(f"{shown(date)} is not a date", "Write it as 2019-08-06.", line)
        stamps.append(Stamp(stamp.hours, True, date))
    return stamps


def _days(table: Table, written: list[str], date_order: str | None) -> dict[str, int]:
    """The days since the epoch that each date stands for."""
    readings = {
        order: {text: (parse_dates(text)[order] - EPOCH).days for text in written}
        for flag, order in _ORDERS.items()
        if date_order in (None, flag) and all(order in parse_dates(text) for text in written)
    }
    if not readings:
        order = _ORDERS.get(date_order or "", "in one order")
        raise table.error(
            f"the dates, from {written[0]} to {written[-1]}, cannot all be read {order}",
            "Check --date-order, or write them as 2019-08-06.",
        )
    first, *others = readings.values()
    if all(other == first for other in others):
        return first
    for order, days in readings.items():
        numbers = set(days.values())
        if len(numbers) > 2 and max(numbers) - min(numbers) == len(numbers) - 1:
            logging.getLogger("vtsim").info(
                "%s: dates are read %s, which makes them days in a row.", table.file, order
            )
            return days
    doubtful = next(text for text in written if first[text] != others[0][text])
    raise table.error(
        f"the date {doubtful} may have its day or its month first",
        "Say which with --date-order dmy or --date-order mdy.",
    )


def _across_midnight(seconds: Ints) -> Ints:
    """Times of day run past midnight if they pause for half a day, or if the rows say so."""
    times = np.unique(seconds)
    pauses = np.diff(times, prepend=times[-1] - DAY)
    start = times[np.argmax(pauses)]
    if pauses.max() < DAY / 2:
        in_order = 0 < seconds[0] - seconds[-1] == pauses.max() and len(times) > 2
        start = seconds[0] if in_order else times[0]
    return seconds + DAY * (seconds < start) if times[-1] < DAY else seconds
