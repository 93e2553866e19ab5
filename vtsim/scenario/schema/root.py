"""The whole scenario."""

from dataclasses import replace
from functools import cache, reduce
from operator import getitem
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from vtsim.errors import InputError, Key, within
from vtsim.files.units import PLAIN
from vtsim.model.boundary import Demand, Ends
from vtsim.model.events import Event
from vtsim.model.inflow import Merge
from vtsim.model.problem import Problem, Resolution
from vtsim.model.ramps import Entry
from vtsim.scenario.schema.boundary import Boundary
from vtsim.scenario.schema.costs import CostsBlock
from vtsim.scenario.schema.days import DayBlock, day_of_run
from vtsim.scenario.schema.diagram import DiagramBlock
from vtsim.scenario.schema.events import EVENT_BLOCKS, EVENT_TYPES, EventBlock
from vtsim.scenario.schema.events.timed import TimedBlock, check_lanes
from vtsim.scenario.schema.fields import Block, Text, first_error, one_of, quantity, reads, word
from vtsim.scenario.schema.grid import GridBlock, OutputBlock
from vtsim.scenario.schema.inflow import InflowBlock
from vtsim.scenario.schema.ramps import RAMP_BLOCKS, RAMP_TYPES, RampBlock, build_ramps
from vtsim.scenario.schema.road import InitialBlock, RoadBlock
from vtsim.scenario.schema.variation import VariationBlock
from vtsim.scenario.series import Reading
from vtsim.scenario.warnings import find_warnings
from vtsim.solvers.schemes import SCHEMES


def _use_units(value: Any, reading: Reading) -> str:
    reading.system = word(value, {"metric": "metric", "us": "us", "imperial": "us"})
    return reading.system


class SettingBlock(Block):
    """The keys that give the others their meaning: units, the clock, the road and the scale."""

    units: Annotated[str, reads(_use_units)] = "metric"
    diagram: DiagramBlock
    road: RoadBlock
    grid: GridBlock
    demand_scale: Annotated[float, quantity(PLAIN)] = 1.0


class TrafficBlock(Block):
    name: Text = ""
    initial: InitialBlock = Field(default_factory=InitialBlock.model_construct)
    inflow: InflowBlock | None = None
    boundary: Boundary = Ends()
    ramps: list[RampBlock] = Field(default_factory=list)
    events: list[EventBlock] = Field(default_factory=list)
    scheme: Annotated[str, one_of(*SCHEMES)] | None = None
    output: OutputBlock = Field(default_factory=OutputBlock.model_construct)
    days: list[DayBlock] = Field(default_factory=list)
    costs: CostsBlock | None = None
    variation: VariationBlock | None = None


class ScenarioBlock(TrafficBlock, SettingBlock):
    """All the top-level keys."""


def read_scenario(reading: Reading) -> tuple[TrafficBlock, Problem]:
    """The keys as they were read, and the problem. Raises pydantic's errors, and ours."""
    # An empty block is none, and `x-` or `_` marks a key that only holds anchors.
    tree = {
        key: value
        for key, value in reading.source.tree.items()
        if not key.startswith(("x_", "_"))
        and not (value is None and key in TrafficBlock.model_fields)
    }
    if tree.get("inflow") in ("none", "None"):
        del tree["inflow"]
    ScenarioBlock.check_known(tree)
    first = {key: tree.pop(key) for key in SettingBlock.model_fields if key in tree}
    setting = SettingBlock.model_validate(first, context=reading)
    with within("grid"):
        reading.timeline = setting.grid.timeline()
    reading.road = setting.road.build(setting.diagram)
    reading.demand_scale = setting.demand_scale

    traffic, grid = TrafficBlock.model_validate(tree, context=reading), setting.grid
    with within("inflow"):
        inflow = traffic.inflow.build(reading) if traffic.inflow else None
    blocks: list[tuple[Key, TimedBlock]]
    blocks = [(("events", index), block) for index, block in enumerate(traffic.events)]
    initial = traffic.initial
    if (today := day_of_run(traffic.days, reading)) is not None:
        day, key = traffic.days[today], ("days", today, "events")
        with within(*key), first_error():
            more = _event_list().validate_python(day.events, context=reading)
        blocks += [((*key, index), block) for index, block in enumerate(more)]
        initial = day.initial or initial
    problem = Problem(
        road=reading.road,
        duration=grid.duration,
        resolution=Resolution(grid.dt, grid.dx, grid.cells, traffic.output.every),
        initial=initial.density,
        inflow=inflow,
        boundary=traffic.boundary,
        events=_build_events(blocks, reading),
        scheme=traffic.scheme,
    )
    problem = replace(problem, ramps=build_ramps(traffic.ramps, problem))
    if setting.demand_scale != 1:
        _check_scaled(problem)
    reading.warnings += find_warnings(reading, setting.diagram, setting.road, problem)
    return traffic, problem


@cache
def _event_list() -> TypeAdapter[list[Any]]:
    return TypeAdapter(list[EventBlock])


def _build_events(blocks: list[tuple[Key, TimedBlock]], reading: Reading) -> tuple[Event, ...]:
    events = []
    for key, block in blocks:
        reading.event_nodes.append(node := reduce(getitem, key, reading.source.tree))
        with within(*key):
            events.append(block.build(reading, node))
    for (key, _), event in zip(blocks, events, strict=True):
        with within(*key):
            check_lanes(event, events, reading.road)
    return tuple(events)


def type_takes(list_name: str, item: dict[str, Any], key: str) -> bool:
    """Whether the type of a ramp or an event has this key. Other lists have only one type."""
    typed = {"ramps": (RAMP_TYPES, RAMP_BLOCKS), "events": (EVENT_TYPES, EVENT_BLOCKS)}
    if list_name not in typed:
        return True
    types, blocks = typed[list_name]
    fields = blocks[word(item.get("type"), types)].model_fields
    return any(key == (field.alias or name) for name, field in fields.items())


def _check_scaled(problem: Problem) -> None:
    """Other inflow laws have no `demand`, and to scale only part of the traffic would mislead."""
    if not isinstance(problem.inflow, Merge | None):
        raise InputError(
            "this scales the keys named `demand`, and would leave the lateral inflow as it is",
            "Change the demands and the inflow's own keys instead.",
            key=("demand_scale",),
        )
    ends = problem.boundary
    entries = [ramp.demand for ramp in problem.ramps if isinstance(ramp, Entry)]
    fed = isinstance(ends, Ends) and isinstance(ends.upstream, Demand) and ends.upstream != Demand()
    if not (fed or entries or problem.inflow):
        raise InputError("the scenario has no demand to scale", "Remove it.", key=("demand_scale",))
