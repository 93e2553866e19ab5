"""A validation as lines, JSON, a picture and a page; and `Fit`, which Python users get of it."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vtsim.errors import InputError, suggest
from vtsim.files.outputs import check_output
from vtsim.plots import PICTURES
from vtsim.scenario.display import Display
from vtsim.studies.findings import PAGES, Findings, Labelled, Line, TextTable
from vtsim.studies.validate import fhwa, wording
from vtsim.studies.validate.pairing import Pair
from vtsim.studies.validate.records import ValidationRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class ValidationFindings(Findings):
    name: str
    display: Display
    record: ValidationRecord
    pairs: list[Pair]
    """For each day, at the stations that count."""
    measures: list[fhwa.Measure]
    inputs: Sequence[Path] = ()
    """The files that were compared, which no output may overwrite."""
    written: Sequence[Path] = ()
    apart: Sequence[Pair] = ()
    """Unseen days that are left out of `pairs`, because those are fitted days."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.2 pickled the record as a dictionary, `scores`."""
        if "scores" in state:
            state["record"] = ValidationRecord(**state.pop("scores"))
        vars(self).update(state)

    @property
    def all_pairs(self) -> list[Pair]:
        return [*self.pairs, *self.apart]

    def summary_lines(self) -> wording.Lines:
        return wording.validation_lines(self.record, self.display)

    def lines(self) -> Iterator[Line]:
        record, display = self.record, self.display
        cautions = wording.labelled("Caution", wording.poor_fits(record))
        files = [("Page" if x.suffix.lower() in PAGES else "Picture", str(x)) for x in self.written]
        yield Labelled(self.name, self.summary_lines() + cautions + files)
        if record.unseen:
            yield ""
            yield TextTable(wording.UNSEEN_HEADINGS, [wording.unseen_rows(record)])
        yield ""
        yield TextTable(wording.headings("station", display), wording.station_rows(record, display))
        if len(record.days) > 1:
            yield ""
            yield TextTable(wording.headings("day", display), [wording.day_rows(record, display)])
        if record.fhwa:
            yield ""
            yield TextTable(wording.FHWA_HEADINGS, [wording.fhwa_rows(record.fhwa)])

    def as_json(self) -> dict[str, Any]:
        return self.record.model_dump()

    def figure(self, day: int | None = None) -> "Figure":
        """The speeds of one day: by default the representative one, or else the first."""
        from vtsim.studies.validate.figure import draw_speeds

        if day is None:
            day = fhwa.representative(self.measures) if self.measures else 0
        pair, title = self.all_pairs[day], self.name
        title += f", {pair.date}" if pair.date and pair.date not in title else ""
        title += " (unseen)" * (day >= len(self.pairs))
        return draw_speeds(pair, self.display, title)

    def page(self) -> str:
        from vtsim.studies.page import render
        from vtsim.studies.validate.figure import draw_bands

        record, display, measures = self.record, self.display, self.measures
        return render(
            "validate/page.html",
            title=f"Validation: {self.name}",
            inputs=[path.name for path in self.inputs],
            lines=wording.validation_lines(record, display),
            cautions=list(wording.poor_fits(record)),
            unseen_headings=wording.UNSEEN_HEADINGS,
            unseen_rows=wording.unseen_rows(record),
            apart=self.apart,
            fhwa=record.fhwa,
            least_days=fhwa.LEAST_DAYS,
            fhwa_headings=wording.FHWA_HEADINGS,
            fhwa_rows=wording.fhwa_rows(record.fhwa) if record.fhwa else [],
            bands=measures and draw_bands(measures, fhwa.representative(measures), display),
            day_headings=wording.headings("day", display),
            day_rows=wording.day_rows(record, display) if len(record.days) > 1 else [],
            station_headings=wording.headings("station", display),
            station_rows=[row for rows in wording.station_rows(record, display) for row in rows],
            maps=map(self.figure, range(len(self.all_pairs))),
        )


class Fit:
    """How well a model matches detector data, and what a calibration found."""

    def __init__(self, found: ValidationFindings) -> None:
        self._found = found

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.2 kept the inputs here."""
        self._found = state["_found"]
        if "_inputs" in state:
            self._found = replace(self._found, inputs=state["_inputs"])

    @property
    def summary(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return self._found.as_json()

    def table(self, name: str = "stations") -> "DataFrame":
        """One of stations, days, miscounts, dropped and fhwa.

        A calibration also has bottlenecks, ramps and events.
        """
        import pandas as pd

        summary = self.summary
        tables = {key: rows for key, rows in summary.items() if isinstance(rows, list)}
        tables["fhwa"] = (summary["fhwa"] or {}).get("measures", [])
        if name not in tables:
            raise InputError(f"there is no table {name!r}", suggest(name, tables))
        return pd.json_normalize(tables[name])

    def plot(self, day: str | datetime.date | None = None) -> "Figure":
        """Measured beside simulated speed: by default on the representative day, or the first."""
        from vtsim.plots.style import for_user

        dates = [str(pair.date) for pair in self._found.all_pairs]
        if day and str(day) not in dates:
            raise InputError(f"{day} was not compared", suggest(str(day), dates), argument="day")
        return for_user(self._found.figure(dates.index(str(day)) if day else None))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole validation as a page (.html), or `plot` as a picture."""
        check_output(Path(path), self._found.inputs, (*PAGES, *PICTURES))
        self._found.write(Path(path))

    def __repr__(self) -> str:
        lines = self._found.summary_lines()
        width = max(len(label) for label, _ in lines)
        return "\n".join(
            [self._found.name, *(f"  {label:<{width}}  {text}" for label, text in lines)]
        )
