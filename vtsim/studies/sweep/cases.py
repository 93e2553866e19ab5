"""The cases of a sweep: a grid over keys, rows of a table, or each row with the whole grid."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from vtsim.errors import InputError
from vtsim.files.numbers import NUMBER
from vtsim.files.tables import read_plain_table
from vtsim.files.text import MAX_TABLE_BYTES, read_bytes
from vtsim.scenario.schema.root import ScenarioBlock

MAX_CASES = 100_000


@dataclass(frozen=True)
class Case:
    label: str
    overrides: dict[str, str]


def make_cases(settings: Mapping[str, str], table: Path | None = None) -> list[Case]:
    """`settings` gives each key's values, with commas between them."""
    values = {key: _split(text) for key, text in settings.items()}
    rows = _read_rows(table) if table else [{}]
    for key in values.keys() & {key for row in rows for key in row}:
        raise InputError("this key is a column of the cases too", "Keep one.", file=f"--set {key}")
    if (count := len(rows) * math.prod(map(len, values.values()))) > MAX_CASES:
        problem = f"this sweep has {count:,} cases, and the limit is {MAX_CASES:,}"
        raise InputError(problem, "Try fewer values, or split it.")
    cases = []
    grid = itertools.product(*values.values())
    for number, (row, chosen) in enumerate(itertools.product(rows, grid), start=1):
        overrides = row | dict(zip(values, chosen, strict=True))
        cases.append(Case(overrides.pop("case", str(number)), overrides))
    return cases


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for token in re.findall(r"""(?<!\w)(?:"[^"]*"|'[^']*')|.""", text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    if not all(value.strip() for value in values):
        raise InputError(f"{text!r} has an empty value", "Remove the spare comma.", file="--set")
    return [value.strip() for value in values]


def _read_rows(path: Path) -> list[dict[str, str]]:
    """Columns are keys, with a unit in brackets if need be. An empty cell changes nothing."""
    starts = "|".join(["case", *ScenarioBlock.model_fields])
    table = read_plain_table(read_bytes(path, MAX_TABLE_BYTES), str(path), rf"({starts})([.\[].*)?")
    rows: list[dict[str, str]] = [{} for _ in table.rows]
    for column, header in enumerate(table.header):
        if not header:
            continue
        table.column(header)  # Refuses a repeated key.
        key, _, unit = re.sub(r" *\(([^()]*)\)$", r"\n\1", header).partition("\n")
        key = "case" if key.lower() == "case" else key
        cells = [cells[column] for _, cells in table.rows]
        if key != "case" and all(re.fullmatch(f"({NUMBER})?", cell) for cell in cells):
            cells = ["" if math.isnan(n) else f"{n:.15g}" for n in table.numbers(column).tolist()]
        for row, cell in zip(rows, cells, strict=True):
            if cell:
                row[key] = f"{cell} {unit}".strip()
    return rows
