"""Clear away what spreadsheets leave in a long table."""

import logging
import re
import unicodedata
from dataclasses import replace

from vtsim.detectors.columns import Column
from vtsim.files.tables import Table

_NO_VALUE = re.compile(r"#[A-Z/0]+[!?]|[-+]?inf(inity)?", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_MOST_STRAYS = 0.1


def tidy_header(table: Table) -> Table:
    """A row of units below the header may repeat a unit, or have a dash for none."""
    names = (unicodedata.normalize("NFKC", name) for name in table.header)
    header = [re.sub(r"(\([^()]*\)) \1$", r"\1", name.removesuffix(" (-)")) for name in names]
    return replace(table, header=header)


def tidy_rows(table: Table, columns: dict[str, Column]) -> Table:
    """Formula errors become gaps. Totals and footnotes, which have no time or no place, go."""
    units = [""] * len(table.header)
    for role, column in columns.items():
        units[column.place] = "" if role == "time" else column.unit
    rows = [(line, list(map(_tidy_cell, cells, units))) for line, cells in table.rows]
    time, position = columns["time"].place, columns["position"].place
    placed = [bool(_DIGIT.search(row[time]) and _DIGIT.search(row[position])) for _, row in rows]
    if strays := placed.count(False):
        line = rows[placed.index(False)][0]
        if strays > max(_MOST_STRAYS * len(rows), 2) or strays == len(rows):
            raise table.error(
                f"this row lacks a time or a position, and so do {strays - 1:,} more",
                "Give every row both, as numbers, or name their columns with --column.",
                line,
            )
        logging.getLogger("vtsim").warning(
            "%s, line %d: rows with no time or no position are skipped: %d in all.",
            *(table.file, line, strays),
        )
    return replace(table, rows=[row for row, kept in zip(rows, placed, strict=True) if kept])


def _tidy_cell(text: str, unit: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if text[-1:].isdigit():
        return text
    return "" if _NO_VALUE.fullmatch(text) else text.removesuffix(unit).strip()
