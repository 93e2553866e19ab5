"""The whole scenario."""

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
from vtsim.scenario.schema.events import EventBlock
from vtsim.scenario.schema.fields import Block, Text, first_error, one_of, quantity, reads, word
from vtsim.scenario.schema.grid import GridBlock, OutputBlock
from vtsim.scenario.schema.inflow import InflowBlock
from vtsim.scenario.schema.ramps import RampBlock, build_ramps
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


def read_scenario(reading: Reading) -> tuple[SettingBlock, TrafficBlock, Problem]:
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
    events, initial = _build_events(traffic.events, reading, ()), traffic.initial
    if (index := day_of_run(traffic.days, reading)) is not None:
        day = traffic.days[index]
        with within("days", index, "events"), first_error():
            blocks = TypeAdapter(list[EventBlock]).validate_python(day.events, context=reading)
        events += _build_events(blocks, reading, ("days", index))
        initial = day.initial or initial
    problem = Problem(
        road=reading.road,
        duration=grid.duration,
        resolution=Resolution(grid.dt, grid.dx, grid.cells, traffic.output.every),
        initial=initial.density,
        inflow=inflow,
        boundary=traffic.boundary,
        ramps=build_ramps(traffic.ramps, reading.road),
        events=tuple(events),
        scheme=traffic.scheme,
    )
    if setting.demand_scale != 1:
        _check_scaled(problem)
    reading.warnings += find_warnings(reading, setting.diagram, setting.road, problem)
    return setting, traffic, problem


def _build_events(blocks: list[Any], reading: Reading, key: Key) -> list[Event]:
    events = []
    for index, block in enumerate(blocks):
        place, node = (*key, "events", index), reading.source.tree
        for part in place:
            node = node[part]
        with within(*place):
            events.append(block.build(reading, node))
        reading.event_nodes.append(node)
    return events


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
