"""A scenario that has been read and checked."""

import datetime
import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

from vtsim.errors import Key
from vtsim.model.problem import Problem
from vtsim.scenario.display import Display
from vtsim.scenario.schema.costs import CostsBlock
from vtsim.scenario.schema.fields import first_error
from vtsim.scenario.schema.root import read_scenario
from vtsim.scenario.schema.variation import VariationBlock
from vtsim.scenario.series import Reading
from vtsim.scenario.source import Source
from vtsim.solvers.planning.plan import Plan, make_plan

_MOST_WARNINGS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What `load` gives and `run` takes. Only `name` and `warnings` are public."""

    name: str
    problem: Problem
    display: Display
    source: Source
    warnings: tuple[str, ...]
    days: tuple[datetime.date, ...] = ()
    costs: CostsBlock | None = None
    variation: VariationBlock | None = None
    _inlined: Mapping[int, Callable[[], Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, source: Source) -> Self:
        reading = Reading(source)
        with source.locating(), first_error():
            traffic, problem = read_scenario(reading)
        display = Display(
            reading.system, reading.timeline, problem.road.length, problem.road.mileposts
        )
        return cls(
            name=traffic.name or source.path.stem,
            problem=problem,
            display=display,
            source=source,
            warnings=_warnings(reading),
            days=tuple(day.date for day in traffic.days),
            costs=traffic.costs,
            variation=traffic.variation,
            _inlined=reading.inlined,
        )

    @cached_property
    def plan(self) -> Plan:
        with self.source.locating():
            return make_plan(self.problem)

    def resolved(self) -> str:
        """JSON, and so YAML, that gives this scenario with no other file and no `--set`."""

        def write(node: Any) -> Any:
            if id(node) in self._inlined:
                return self._inlined[id(node)]()
            if isinstance(node, dict):
                return {key: write(value) for key, value in node.items()}
            return [write(item) for item in node] if isinstance(node, list) else _tidy(node)

        tree = write(self.source.tree) | {"name": self.name, "scheme": self.plan.scheme.name}
        if self.days and (date := self.display.timeline.date):
            # Series are written out from this day's start, so they would not serve another day.
            tree["days"] = [tree["days"][self.days.index(date)]]
        return json.dumps(tree, ensure_ascii=False, default=str)

    def warn(self) -> None:
        for warning in self.warnings:
            logging.getLogger("vtsim").warning("%s", warning)

    def __dir__(self) -> list[str]:
        return ["name", "warnings"]

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r} from {self.source.path}>"


def load(path: str | PathLike[str], overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read and check a scenario file.

    `overrides` changes keys as `--set` does: ``{"grid.dt": "2 s", "ramps.0.demand": 900}``.
    Raises InputError for a scenario that is wrong, or that its scheme cannot honour.
    """
    scenario = Scenario.read(Source.read(Path(path)).changed(overrides or {}))
    _ = scenario.plan
    scenario.warn()
    return scenario


def _warnings(reading: Reading) -> tuple[str, ...]:
    """One for each distinct problem, however many columns of a file share it."""
    distinct = {str(warning): (node, warning) for node, warning in reversed(reading.warnings)}
    texts = []
    for node, warning in list(reversed(distinct.values()))[:_MOST_WARNINGS]:
        warning.key = _key_of(node, reading.source.tree) or ()
        texts.append(str(reading.source.locate(warning)))
    if len(distinct) > len(texts):
        texts.append(f"{reading.source.path}: {len(distinct) - len(texts)} more like these")
    return tuple(texts)


def _key_of(node: Any, tree: Any) -> Key | None:
    if node is tree:
        return ()
    if isinstance(tree, dict | list):
        for place, child in tree.items() if isinstance(tree, dict) else enumerate(tree):
            if (key := _key_of(node, child)) is not None:
                return (place, *key)
    return None


def _tidy(value: Any) -> Any:
    """Text that spells a number exactly becomes that number."""
    for kind in int, float:
        try:
            if isinstance(value, str) and value[-1:].isdigit() and str(kind(value)) == value:
                return kind(value)
        except ValueError:
            continue
    return value
