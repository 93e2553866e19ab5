"""Write a calibration as a scenario that people can read and change, with its series beside it."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from vtsim.detectors.measurements import DAY, HOUR, post_name
from vtsim.files import units
from vtsim.files.csv_text import csv_text
from vtsim.files.outputs import check_output, replacing
from vtsim.model.boundary import Demand, Ends, Supply
from vtsim.model.diagram import Polygon
from vtsim.model.ramps import Entry
from vtsim.model.series import Series
from vtsim.studies.calibrate.calibration import Calibration

_TABLES = {"demand": (" (veh/h)", 0), "splits": ("", 4), "supply": (" (veh/h)", 0)}
"""The unit and the decimals of each."""


def check_outputs(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse bad names before the work starts."""
    check_output(path, inputs, (".yaml", ".yml"))
    for table in _TABLES:
        check_output(_table_path(path, table), inputs)


def write_scenario(
    calibration: Calibration, path: Path, notes: Sequence[str], inputs: Sequence[Path]
) -> list[Path]:
    """No file takes its name until all are whole, and the scenario is the last to."""
    writer = _Writer(calibration, path)
    heading = [f"# {' '.join(note.split())}" for note in notes]
    texts = {path: "\n".join([*heading, *writer.lines(), ""])}
    texts |= {_table_path(path, name): writer.table(name) for name in writer.columns}
    with ExitStack() as stack:
        for target, text in texts.items():
            draft = stack.enter_context(replacing(target, inputs))
            draft.write_text(text, encoding="utf-8", errors="replace", newline="")
    return list(texts)


def _table_path(scenario: Path, table: str) -> Path:
    return scenario.with_name(f"{scenario.stem}-{table}.csv")


class _Writer:
    def __init__(self, calibration: Calibration, path: Path) -> None:
        self._calibration, self._path = calibration, path
        self._problem, self._measured = calibration.problem, calibration.measured
        self.columns: dict[str, dict[str, Series]] = {}
        """The series that `lines` has named so far, by table and column."""

    def lines(self) -> Iterator[str]:
        measured, problem = self._measured, self._problem
        first, last = post_name(measured.posts[0]), post_name(measured.posts[-1])
        date = f", {measured.days[0]}" if measured.dated else ""
        yield f"name: Calibrated from {first} to {last}{date}"
        yield f"units: {measured.system}"
        yield "demand_scale: 1    # 0.9 takes a tenth off the upstream demand and every entry's"
        yield "diagram: {type: piecewise}"
        yield "road:"
        yield f"  mileposts: [{first}, {last}]"
        yield from self._sections()
        starts, densities = problem.initial.starts, problem.initial.values * measured.post_length
        yield "initial:"
        steps = (f"[{self._place(x):g}, {k:.4g}]" for x, k in zip(starts, densities, strict=True))
        yield f"  density: [{', '.join(steps)}]"
        yield from self._boundary()
        yield from self._ramps()
        yield from self._events()
        date = f"date: {measured.days[0]}, " if measured.dated else ""
        dt, duration = (problem.resolution.dt or 0) * HOUR, len(measured.starts) * measured.seconds
        clock = f"{date}start: {self._clock(0)}, duration: {_span(duration)}"
        yield f"grid: {{dt: {dt:.12g} s, {clock}}}"
        yield f"scheme: {problem.scheme}"
        yield f"output: {{every: {_span(measured.seconds)}}}"

    def table(self, name: str) -> str:
        (unit, decimals), columns = _TABLES[name], self.columns[name]
        values = np.column_stack([series.values for series in columns.values()]).round(decimals)
        times = np.arange(len(values)) * self._measured.interval
        rows = ([self._clock(t), *row] for t, row in zip(times, values.tolist(), strict=True))
        return csv_text([["time", *(column + unit for column in columns)], *rows])

    def _sections(self) -> Iterator[str]:
        road, unit = self._problem.road, self._measured.post_length
        hours = {each.sections[0]: each.hours for each in self._calibration.bottlenecks}
        yield "  # Points are [density, flow] for all lanes together. To widen a bottleneck by a"
        yield "  # fifth, give `lanes: 1.2` to the sections before, at and after its station."
        yield "  sections:"
        lengths = np.diff([self._place(end) for end in road.ends])
        for index, (section, length) in enumerate(zip(road.sections, lengths, strict=True)):
            diagram = section.diagram
            assert isinstance(diagram, Polygon)
            speed = diagram.free_flow_speed / unit
            note = f"{speed:.0f} {units.SPEED.bare_unit(self._measured.system)}"
            note += f", {diagram.capacity:.0f} veh/h"
            if index in hours:
                note += f"; a BOTTLENECK for {hours[index]:.1f} h"
            name = self._calibration.section_names[index]
            points = ", ".join(f"[{k * unit:.5g}, {q:.5g}]" for k, q in diagram.corners)
            yield f"    - {{name: {name}, length: {length:.6g},    # {note}"
            yield f"       diagram: {{points: [{points}]}}}}"

    def _boundary(self) -> Iterator[str]:
        ends = self._problem.boundary
        assert isinstance(ends, Ends)
        assert isinstance(ends.upstream, Demand)
        yield "boundary:"
        yield f"  upstream: {{demand: {self._series('demand', 'upstream', ends.upstream.flow)}}}"
        if isinstance(ends.downstream, Supply):
            supply = self._series("supply", "downstream", ends.downstream.flow)
            yield "  # Queues come from beyond the road. At other times this is too high to bind."
            yield f"  downstream: {{supply: {supply}}}"
        else:
            yield "  downstream: free"

    def _ramps(self) -> Iterator[str]:
        if self._problem.ramps:
            yield "# Each stands for the net flow of all the ramps between two stations."
            yield "ramps:"
        for ramp in self._problem.ramps:
            if isinstance(ramp, Entry):
                kind, flow = "entry", f"demand: {self._series('demand', ramp.name, ramp.demand)}"
            else:
                kind, flow = "exit", f"split: {self._series('splits', ramp.name, ramp.split)}"
            yield f"  - {{name: {ramp.name}, type: {kind}, at: {self._place(ramp.at):.8g},"
            yield f"     {flow}}}"

    def _events(self) -> Iterator[str]:
        if self._problem.events:
            yield "# Times when a queue discharged well below the road's usual capacity."
            yield "events:"
        for event in self._problem.events:
            yield (
                f"  - {{name: {event.name}, type: incident, at: {self._place(event.at):.8g}, "
                f"start: {self._clock(event.start)}, end: {self._clock(event.end)}, "
                f"capacity: {event.capacity:.0f}}}"
            )

    def _series(self, table: str, column: str, series: Series) -> str:
        self.columns.setdefault(table, {})[column] = series
        name = _table_path(self._path, table).name
        plain = name.replace("-", "").replace("_", "").replace(".", "").isalnum()
        return f"{{file: {name if plain else json.dumps(name)}, column: {column}}}"

    def _place(self, x: float) -> float:
        return round(float(x) / self._measured.post_length, 4)

    def _clock(self, hours: float) -> str:
        """Past midnight, the hours go on counting."""
        minutes, seconds = divmod(int(self._measured.starts[0] % DAY) + round(hours * HOUR), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def _span(seconds: int) -> str:
    size, unit = next(
        pair for pair in ((HOUR, "h"), (60, "min"), (1, "s")) if not seconds % pair[0]
    )
    return f"{seconds // size} {unit}"
