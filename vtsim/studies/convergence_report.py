"""A convergence study as a table, CSV, Markdown or JSON."""

import json
from typing import Any

from vtsim.files.csv_text import csv_text
from vtsim.studies.converge import Row, Study

FORMATS = (".csv", ".md", ".json")


def as_json(study: Study) -> dict[str, Any]:
    schemes = {name: [row._asdict() for row in rows] for name, rows in study.schemes.items()}
    return {"reference": study.reference, "schemes": schemes}


def as_table(study: Study) -> tuple[list[str], list[list[list[str]]]]:
    """Headings, and a group of rows for each scheme."""
    first, base = next(iter(study.schemes.items()))
    headings = ["scheme", "dt (s)", "cells", "density (veh/km)", "flow (veh/h)", "count (veh)"]
    headings += ["order", "CPU (ms)"] + [f"{first} ÷ this"] * (len(study.schemes) > 1)
    groups = []
    for name, rows in study.schemes.items():
        group = []
        for row, other in zip(rows, base, strict=True):
            errors = [f"{error:#.4g}".rstrip(".") for error in row[2:5]]
            order = "" if row.order is None else f"{row.order:.2f}"
            cells = [name, f"{row.dt_s:.4g}", f"{row.cells:,}", *errors, order]
            ratio = (
                f"{other.rmse_density / row.rmse_density:,.2f}" if row.rmse_density > 1e-9 else ""
            )
            group.append([*cells, f"{row.seconds * 1000:,.1f}", ratio][: len(headings)])
        groups.append(group)
    return headings, groups


def as_text(study: Study, suffix: str) -> str:
    if suffix == ".json":
        return json.dumps(as_json(study), indent=2, ensure_ascii=False) + "\n"
    if suffix == ".csv":
        rows = [
            [name, *row, study.reference] for name, rows in study.schemes.items() for row in rows
        ]
        return csv_text([["scheme", *Row._fields, "reference"], *rows])
    headings, groups = as_table(study)
    table = [headings, ["---", *["--:"] * (len(headings) - 1)], *sum(groups, [])]  # noqa: RUF017
    lines = "".join(f"| {' | '.join(row)} |\n" for row in table)
    return f"Root-mean-square errors. Reference: {study.reference}.\n\n{lines}"
