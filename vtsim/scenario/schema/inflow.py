"""The key `inflow`: one block for each type of law."""

import math
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, Tag

from vtsim.errors import InputError, within
from vtsim.files import units
from vtsim.model.inflow import Formula, Linear, Merge, Zone
from vtsim.model.road import SAME_PLACE
from vtsim.model.series import ZERO, Series
from vtsim.scenario import formula
from vtsim.scenario.places import from_milepost
from vtsim.scenario.schema.fields import (
    Block,
    Number,
    Position,
    Text,
    by_type,
    demand,
    one_of,
    quantity,
    reads,
    series,
)
from vtsim.scenario.series import DECIMAL_MARKS, Reading, SeriesReader, column_values

_RATES = SeriesReader(units.INFLOW, least=-math.inf)
_POSITION_NAMES = ("position", "x", "from", "at")
_RATE_NAMES = ("rate", "inflow", "phi", "φ")

Rates = Annotated[Series, series(_RATES)]
ExitRate = Annotated[float, quantity(units.PER_LENGTH)]


class ConstantBlock(Block):
    type: Text
    rate: Rates

    def build(self, reading: Reading) -> Linear:
        return Linear((Zone(0.0, reading.road.length, self.rate),))


class _LinearTerms(Block):
    rate: Rates = ZERO
    gradient: Annotated[float, quantity(units.GRADIENT, -math.inf)] = 0.0
    decay: Annotated[float, quantity(units.PER_TIME, -math.inf)] = 0.0
    exit_rate: ExitRate = 0.0

    def zone(self, start: float, end: float) -> Zone:
        return Zone(start, end, self.rate, self.gradient, self.decay, self.exit_rate)


class LinearBlock(_LinearTerms):
    """rate + gradient·x − decay·k − exit_rate·u·k"""

    type: Text

    def build(self, reading: Reading) -> Linear:
        return Linear((self.zone(0.0, reading.road.length),))


class ZoneBlock(_LinearTerms):
    name: Text = ""
    start: Position = Field(0.0, alias="from")
    to: Position | None = None


class ZonesBlock(Block):
    """Linear laws on parts of the road. Where they overlap, they add."""

    type: Text
    zones: list[ZoneBlock]

    def build(self, reading: Reading) -> Linear:
        zones = []
        for index, block in enumerate(self.zones):
            end = reading.road.length if block.to is None else block.to
            if end <= block.start:
                remedy = "Put `to` downstream of `from`."
                raise InputError("this zone has no length", remedy, key=("zones", index))
            zones.append(block.zone(block.start, end))
        return Linear(tuple(zones))


class TableBlock(Block):
    """Rows of time, position and rate. A rate holds until the next time and the next position."""

    type: Text
    file: Text
    decimal: Annotated[str, one_of(*DECIMAL_MARKS)] | None = None

    def build(self, reading: Reading) -> Linear:
        with within("file"):
            zones = self._zones(reading)

        def as_zones() -> dict[str, Any]:
            written = [
                {
                    "from": zone.start / units.LENGTH.bare_factor(reading.system),
                    "to": zone.end / units.LENGTH.bare_factor(reading.system),
                    "rate": reading.steps_as_written(
                        zone.rate.starts, zone.rate.values, _RATES.kind
                    ),
                }
                for zone in zones
            ]
            return {"type": "zones", "zones": written}

        reading.inlined[id(reading.source.tree["inflow"])] = as_zones
        return Linear(zones)

    def _zones(self, reading: Reading) -> tuple[Zone, ...]:
        table, node = reading.table(self.file, _RATE_NAMES), reading.source.tree["inflow"]
        mark, length = DECIMAL_MARKS.get(self.decimal or ""), reading.road.length
        posts = reading.road.mileposts
        by_post = posts and not any(map(table.has, _POSITION_NAMES)) and table.has("milepost")
        column = table.column("milepost") if by_post else table.column(*_POSITION_NAMES)
        x = column_values(table, column, units.LENGTH, reading.system, mark)
        if posts and by_post:
            x = np.array([from_milepost(post, length, posts) for post in x])
        rates = column_values(table, table.column(*_RATE_NAMES), units.INFLOW, reading.system, mark)
        if not (on_road := (x >= -SAME_PLACE) & (x <= length + SAME_PLACE)).all():
            line = table.rows[int(np.argmin(on_road))][0]
            remedy = "Give its distance from the road's start."
            raise table.error("this row's position is missing or off the road", remedy, line)
        order = np.argsort(x, kind="stable")
        starts, firsts = np.unique(np.clip(x[order], 0, length), return_index=True)
        if starts[0] > SAME_PLACE:
            problem = "the first position is past the road's start; before it there is no inflow"
            reading.warnings.append((node, table.error(problem, "Add rows for position 0.")))
        zones = []
        for start, end, rows in zip(
            starts, [*starts[1:], length], np.split(order, firsts[1:]), strict=True
        ):
            times, values = _RATES.from_rows(table, rows, rates, node, reading)
            _RATES.warn_if_late(times[0], node, reading)
            if end > start:
                zones.append(
                    Zone(float(start), float(end), Series.steps(np.column_stack([times, values])))
                )
        return tuple(zones)


class FormulaBlock(Block):
    """Arithmetic in t (hours since the start), x and k, in the scenario's units."""

    type: Text
    formula: Text
    parameters: dict[str, Number] = Field(default_factory=dict)

    def build(self, reading: Reading) -> Formula:
        for name in self.parameters:
            with within("parameters", name):
                formula.check_name(name)
        with within("formula"):
            expression = formula.translate(self.formula, list(self.parameters))
        unit = units.LENGTH.bare_factor(reading.system)
        return Formula(expression, tuple(self.parameters.values()), unit)


class MergeBlock(Block):
    """Ramps spread along the whole road, with queues."""

    type: Text
    demand: Annotated[Series, reads(partial(demand, kind=units.INFLOW))]
    capacity: Annotated[float, quantity(units.INFLOW)] = math.inf
    exit_rate: ExitRate = 0.0

    def build(self, reading: Reading) -> Merge:
        return Merge(self.demand, self.capacity, self.exit_rate)


InflowBlock = Annotated[
    Annotated[ConstantBlock, Tag("<constant>")]
    | Annotated[LinearBlock, Tag("<linear>")]
    | Annotated[ZonesBlock, Tag("<zones>")]
    | Annotated[TableBlock, Tag("<table>")]
    | Annotated[FormulaBlock, Tag("<formula>")]
    | Annotated[MergeBlock, Tag("<merge>")],
    *by_type(("constant", "linear", "zones", "table", "formula", "merge")),
]
