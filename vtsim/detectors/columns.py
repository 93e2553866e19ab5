"""Find a table's columns by their usual names, and the unit of each."""

from typing import NamedTuple

from vtsim.detectors import pems
from vtsim.detectors.reading_options import Hints
from vtsim.errors import InputError
from vtsim.files.tables import TIME_NAMES, Table, plain_name, split_header
from vtsim.files.units import unit_in_words

_MILES = ("milepost", "mile post", "postmile", "post mile", "abs pm", "mile marker", "mp", "mile")
_KILOMETRES = ("km", "kilometre", "kilometer", "km post", "kp")
_COUNTS = ("count", "vehicle count", "vehicles")
NAMES = {
    "time": (*TIME_NAMES, "time stamp", "date/time", "interval start", "5 minutes"),
    "date": ("date",),
    "position": (*_MILES, *_KILOMETRES, "position", "x", "location", "distance", "chainage"),
    "flow": ("flow", "total flow", "flow rate", "volume", "total volume", "q", *_COUNTS),
    "speed": ("speed", "avg speed", "average speed", "mean speed", "velocity", "v"),
    "density": ("density", "mean density", "k"),
    "observed": ("% observed", "observed", "percent observed", "pct observed"),
}
"""For each role, in order of preference."""
_IMPLIED_UNITS = (
    dict.fromkeys(_MILES, "mi") | dict.fromkeys(_KILOMETRES, "km") | dict.fromkeys(_COUNTS, "veh")
)
_DIVIDERS = ("direction", "dir", "direction of travel", "lane", "lane type", "freeway", "route")
"""Columns that tell one road or lane from another."""


class Column(NamedTuple):
    place: int
    unit: str
    """Empty where neither the header nor a flag gives one."""


def find_columns(table: Table, hints: Hints) -> dict[str, Column]:
    """By role. A role that the table lacks is left out."""
    _check_one_road(table)
    columns = {}
    for role in NAMES:
        column = _named(table, hints.columns.get(role)) or _usual(table, role)
        if column:
            columns[role] = Column(column.place, hints.units.get(role, column.unit))
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    for role in "time", "position":
        if role not in columns:
            raise no_column(table, role)
    return columns


def has_column(table: Table, name: str) -> bool:
    return table.has(name) or table.has(plain_name(name))


def no_column(table: Table, role: str) -> InputError:
    headers = ", ".join(filter(None, table.header[:12]))
    return table.error(
        f"no column holds the {role}; there are {headers}",
        f"Name it with --column {role}=NAME. The table needs a row for each station and time.",
        table.header_line,
    )


def _named(table: Table, name: str | None) -> Column | None:
    """Not every file need have it, since flow and speed may come in files of their own."""
    if name is None or not has_column(table, name):
        return None
    place = table.column(name)
    header = table.header[place]
    matches = (_match(header, usual) for names in NAMES.values() for usual in names)
    return Column(place, next(filter(None, matches), split_header(header)[1]))


def _usual(table: Table, role: str) -> Column | None:
    for name in NAMES[role]:
        units = [_match(header, name) for header in table.header]
        found = [Column(place, unit) for place, unit in enumerate(units) if unit is not None]
        if len(found) > 1:
            headers = " and ".join(repr(table.header[column.place]) for column in found[:2])
            remedy = f"Choose with --column {role}=NAME, or remove one."
            raise table.error(f"both {headers} may hold the {role}", remedy, table.header_line)
        if found:
            return found[0]
    return None


def _match(header: str, name: str) -> str | None:
    """The unit, if the header is this name: `Speed (mph)`, `speed_km_h` or `speed in mph`."""
    words, unit = split_header(pems.HEADERS.get(header, header))
    if words.replace(" ", "") == name.replace(" ", ""):
        return unit or _IMPLIED_UNITS.get(name, "")
    if unit or not words.startswith((f"{name} ", f"{name},")):
        return None
    return unit_in_words(words[len(name) + 1 :]) or None


def _check_one_road(table: Table) -> None:
    for place, header in enumerate(table.header):
        if plain_name(header) in _DIVIDERS:
            values = {cells[place].casefold() for _, cells in table.rows} - {""}
            if len(values) > 1:
                raise table.error(
                    f"the column {header!r} has {len(values)} different values",
                    "Keep one direction of one mainline, with its lanes added together.",
                    table.header_line,
                )
