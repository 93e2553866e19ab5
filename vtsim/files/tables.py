"""Delimited text as spreadsheets and people save it."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.errors import InputError, suggest
from vtsim.files.numbers import LARGEST, NUMBER, decimal_mark, is_ambiguous, parse_number
from vtsim.files.text import decode
from vtsim.files.timeline import Timeline
from vtsim.files.times import Stamp, hours_in, interval_starts, parse_stamp

MISSING = frozenset({"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none"})
TIME_NAMES = ("time", "t", "timestamp", "datetime", "date time", "clock", "start", "start time")

Row = tuple[int, list[str]]
"""A line number, and the cells there."""


@lru_cache(maxsize=1024)
def split_header(header: str) -> tuple[str, str]:
    """`Flow (veh/15min)` is the name `flow` and the unit `veh/15min`."""
    match = re.fullmatch(r"(.*?) *[(\[](.*)[)\]]", header)
    name, unit = match.groups() if match else (header, "")
    return plain_name(name), unit.strip()


def plain_name(name: str) -> str:
    """A name without its letter case, and with one spelling of the gaps in it."""
    return " ".join(re.sub(r"[_-]", " ", name).casefold().split())


def split_rows(text: str, file: object) -> tuple[list[Row], str]:
    """The rows that are neither blank nor comments, and the delimiter between their cells."""
    lines = ["" if line.lstrip().startswith(("#", "sep=")) else line for line in text.split("\n")]
    sample = [line for line in lines if line.strip()][:200]

    def evenness(delimiter: str) -> int:
        widths = Counter(len(row) for row in csv.reader(sample, delimiter=delimiter))
        return max((count for width, count in widths.items() if width > 1), default=0)

    try:
        # Decimal commas make even rows too, so the comma has to win clearly.
        delimiter = max(";\t|,", key=lambda mark: evenness(mark) * (0.6 if mark == "," else 1))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"this is not a table: {error}", "Save it as CSV.", file=file) from None
    return [row for row in rows if any(row[1])], delimiter


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    header_line: int
    header: list[str]
    rows: list[Row]
    delimiter: str
    _placed: dict[Timeline, tuple[Ints, Floats]] = field(default_factory=dict)

    def column(self, *names: str) -> int:
        """The column with the first of these names that is there, with or without its unit."""
        for name in names:
            found = self._columns.get(name) or self._columns.get(plain_name(name))
            if found and len(found) > 1:
                problem = f"{len(found)} columns are named {name!r}"
                raise self.error(problem, "Give each its own name.", self.header_line)
            if found:
                return found[0]
        problem = f"there is no column {names[0]!r}"
        raise self.error(problem, suggest(names[0], filter(None, self.header)), self.header_line)

    def has(self, name: str) -> bool:
        return name in self._columns

    def unit(self, column: int) -> str:
        """In the column's header, or else after its first number."""
        inline = re.fullmatch(rf"{NUMBER} *([a-df-zA-DF-Z].*)", self.rows[0][1][column])
        return split_header(self.header[column])[1] or (inline[1] if inline else "")

    def numbers(self, column: int, decimal: str | None = None) -> Floats:
        """A column's values, with NaN for the missing ones. `50%` is 0.5."""
        unit = self.unit(column)
        texts = [cells[column].removesuffix(unit).strip() for _, cells in self.rows]
        decimal = decimal or self._decimal
        if decimal == "." and re.fullmatch(r"[-\d.e\n]*", "\n".join(texts), re.ASCII):
            try:
                if (abs(values := np.array(texts, dtype=float)) <= LARGEST).all():
                    return values
            except ValueError:
                pass  # The slow way finds the line.
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            if text.lower() in MISSING:
                continue
            with self.at_line(self.rows[row][0]):
                digits = text.removesuffix("%").strip()
                if not decimal and is_ambiguous(digits):
                    raise InputError(
                        f"the mark in {text!r} may set off decimals or thousands",
                        "Beside `file`, add `decimal: point` or `decimal: comma`.",
                    )
                scale = 100 if text.endswith("%") else 1
                values[row] = parse_number(digits, decimal) / scale
        return values

    @cached_property
    def time_columns(self) -> list[int]:
        """The column named for time, or else the first; before it, a column of dates."""
        named = [self.column(name) for name in TIME_NAMES if self.has(name)]
        dates = [self.column("date")] if self.has("date") else []
        return dates + named[:1] or [0]

    @cached_property
    def stamps(self) -> list[Stamp]:
        column = self.time_columns[-1]
        name, unit = split_header(self.header[column])
        words = [unit, *reversed(name.split())]
        hours = next(filter(None, map(hours_in, words)), None)
        if hours and not any(":" in cells[column] for _, cells in self.rows):
            times = self.numbers(column) * hours
            if np.isnan(times).any():
                line = self.rows[int(np.argmax(np.isnan(times)))][0]
                raise self.error("this row has no time", "Give it one, or remove it.", line)
            on_clock = unit == "" and name in ("hour", "hour of day")
            return [Stamp(time, on_clock) for time in times.tolist()]
        stamps, texts = [], interval_starts([cells[column] for _, cells in self.rows])
        for (line, cells), text in zip(self.rows, texts, strict=True):
            dates = [cells[at] for at in self.time_columns[:-1]]
            with self.at_line(line):
                stamps.append(parse_stamp(" ".join([*dates, text])))
        return stamps

    def times(self, timeline: Timeline, chosen: Ints | None = None) -> tuple[Ints, Floats]:
        """Which of the chosen rows, or of all, fall when in a run."""
        with self.at_line(None):
            if chosen is not None:
                rows, times = timeline.place([self.stamps[row] for row in chosen])
                return chosen[rows], times
            if timeline not in self._placed:
                self._placed[timeline] = timeline.place(self.stamps)
            return self._placed[timeline]

    def error(self, problem: str, remedy: str, line: int | None = None) -> InputError:
        return InputError(problem, remedy, file=self.file, line=line)

    @contextmanager
    def at_line(self, line: int | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(error.problem, error.remedy, error.line or line) from None

    @cached_property
    def _columns(self) -> dict[str, list[int]]:
        """By header as written, and by its plain forms where those are free."""
        exact: dict[str, list[int]] = {}
        plain: dict[str, list[int]] = {}
        for column, header in enumerate(self.header):
            exact.setdefault(header, []).append(column)
            for name in {plain_name(header), split_header(header)[0]}:
                plain.setdefault(name, []).append(column)
        return plain | exact

    @cached_property
    def _decimal(self) -> str | None:
        """What the numbers show; failing that, a comma between cells implies a point."""
        cells = [re.sub(r" *[%a-df-z].*", "", cell) for _, row in self.rows for cell in row]
        commas = any("," in cell for cell in cells)
        if not commas and self.delimiter != ";":
            return "."
        return decimal_mark(cells) or ("." if self.delimiter == "," else None)


@lru_cache(maxsize=32)
def _rows_of(data: bytes, file: str) -> tuple[list[Row], str]:
    return split_rows(decode(data, file), file)


def read_table(data: bytes, file: str, names: Collection[str] = ()) -> Table:
    """The header is the first row that names a time column or one of `names`."""
    rows, _ = _rows_of(data, file)
    wanted = {*TIME_NAMES, "date", *map(plain_name, names)}
    for index, (_, cells) in enumerate(rows[:100]):
        named = any(split_header(cell)[0] in wanted or plain_name(cell) in wanted for cell in cells)
        if named and sum(map(bool, cells)) > 1 and not _is_note(rows, index):
            return _table(data, file, index)
    if len(rows) > 1 and len(rows[0][1]) > 1 and not rows[0][1][0][:1].isdigit():
        return _table(data, file, 0)
    raise InputError(
        "no header row was found",
        "Start the table with a row of column names, such as `time,demand`.",
        file=file,
    )


def read_plain_table(data: bytes, file: str, pattern: str) -> Table:
    """A table with no times. Its header is the first row whose first name fits the pattern."""
    rows, _ = _rows_of(data, file)
    for index, (_, cells) in enumerate(rows[:100]):
        if re.fullmatch(pattern, split_header(next(filter(None, cells)))[0]):
            return _table(data, file, index, units_row=False)
    remedy = "Start the table with a row of scenario keys, such as `grid.dt,scheme`."
    raise InputError("no header row was found", remedy, file=file)


def _is_note(rows: list[Row], index: int) -> bool:
    """A line such as `Date,2019-08-06` above the real header."""
    later = (split_header(cell)[0] for _, cells in rows[index + 1 : index + 9] for cell in cells)
    return any(cell[:1].isdigit() for cell in rows[index][1]) and any(
        name in TIME_NAMES for name in later
    )


@lru_cache(maxsize=32)
def _table(data: bytes, file: str, header_index: int, units_row: bool = True) -> Table:
    rows, delimiter = _rows_of(data, file)
    line, header = rows[header_index]
    body = [row for row in rows[header_index + 1 :] if row[1] != header]
    width = max(column for column, name in enumerate(header) if name) + 1
    header = header[:width]
    if units_row and body and not any(cell[:1].isdigit() for cell in body[0][1]):
        units = [cell.strip("()[]") for cell in body.pop(0)[1]] + [""] * width
        header = [
            name if unit in ("", "-", split_header(name)[1]) else f"{name} ({unit})"
            for name, unit in zip(header, units, strict=False)
        ]
    if body and body[-1][1][0].lower() in ("total", "totals", "sum", "grand total"):
        body.pop()
    if not body:
        raise InputError(
            "the table has no rows", "Add some below the header.", file=file, line=line
        )
    for at, cells in body:
        if any(cells[width:]):
            raise InputError(
                f"this row has {len(cells)} cells and the header has {width}",
                "If its numbers hold commas, put them in quotes or leave the commas out.",
                file=file,
                line=at,
            )
    even = [(at, (cells + [""] * width)[:width]) for at, cells in body]
    return Table(file, line, header, even, delimiter)
