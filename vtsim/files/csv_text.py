"""CSV that a spreadsheet opens as data."""

import csv
import io
import re
from collections.abc import Iterable
from typing import TextIO

_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")


def write_csv(stream: TextIO, rows: Iterable[Iterable[object]]) -> None:
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in rows)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    write_csv(stream := io.StringIO(), rows)
    return stream.getvalue()


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which marks it as text."""
    if isinstance(value, float):
        return f"{value + 0.0:.12g}"
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula and not _NUMBER.fullmatch(str(value)) else value
