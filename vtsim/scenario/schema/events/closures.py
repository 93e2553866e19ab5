"""Incidents and work zones."""

import math
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from vtsim.errors import InputError
from vtsim.files import units
from vtsim.files.units import parse_quantity
from vtsim.model.events import Event
from vtsim.scenario import hcm
from vtsim.scenario.schema import forms
from vtsim.scenario.schema.events.timed import SpeedLimits, TimedBlock, check_speeds
from vtsim.scenario.schema.fields import (
    Drop,
    Flag,
    Position,
    at_least,
    is_per_lane,
    one_of,
    quantity,
    reads,
)
from vtsim.scenario.series import Reading

HCM_KEYS = ("barrier", "area", "night", "clearance")
"""What the Highway Capacity Manual wants to know of a work zone."""


class Capacity(NamedTuple):
    flow: float
    per_lane: bool


def _capacity(value: Any, reading: Reading) -> Capacity:
    flow = at_least(0.0, parse_quantity(value, units.LANE_FLOW, reading.system))
    return Capacity(flow, is_per_lane(value))


def _lanes_closed(value: Any, reading: Reading) -> float:
    """The shoulder counts as 0 lanes."""
    if str(value).lower() == "shoulder":
        return 0.0
    remedy = "Give a whole number from 1 up, or `shoulder`. For part of a lane, use `lanes_open`."
    try:
        lanes = parse_quantity(value, units.PLAIN, reading.system)
    except InputError as error:
        raise InputError(error.problem, remedy) from None
    if lanes < 1 or not lanes.is_integer():
        raise InputError(f"{value} is no number of closed lanes", remedy)
    return lanes


LanesClosed = Annotated[
    float, reads(_lanes_closed, forms.any_of(forms.QUANTITY, forms.words(["shoulder"])))
]


class IncidentBlock(TimedBlock):
    """At one place, or from one to another."""

    at: Position | None = None
    start_at: Position | None = Field(None, alias="from")
    to: Position | None = None
    capacity: Annotated[Capacity, reads(_capacity, forms.QUANTITY)] | None = None
    lanes_open: Annotated[float, quantity(units.PLAIN)] | None = None
    lanes_closed: LanesClosed | None = None

    def build(self, reading: Reading, node: Any) -> Event:
        fields = self.closure(reading, node, "incident")
        if self.lanes_closed is not None and self.capacity is None:
            fields["open_lane_factor"] = hcm.Incident(self.lanes_closed)
        return Event(**fields)

    def closure(self, reading: Reading, node: Any, kind: str) -> dict[str, Any]:
        at = self.start_at if self.at is None else self.at
        if at is None or (self.start_at is not None and (self.at is not None or self.to is None)):
            raise InputError("this needs one place", "Give `at`, or both `from` and `to`.")
        to = at if self.to is None else self.to
        if to < at:
            remedy = "Swap the two. For a stretch across a ring's joint, write two events."
            raise InputError("this is upstream of the event's start", remedy, key=("to",))
        if not self.model_fields_set & {"capacity", "lanes_open", "lanes_closed", "speed"}:
            remedy = "Give `lanes_closed`, `lanes_open` or `capacity`."
            raise InputError("this does not say what it takes from the road", remedy)
        if self.lanes_open is not None and self.lanes_closed is not None:
            raise InputError("this has both `lanes_open` and `lanes_closed`", "Keep one.")

        fields = self.common(reading, node, kind, at, to)
        fields["lanes_open"] = math.inf if self.lanes_open is None else self.lanes_open
        fields["lanes_closed"] = self.lanes_closed or 0.0
        if self.capacity:
            fields["lane_capacity" if self.capacity.per_lane else "capacity"] = self.capacity.flow
        return fields


class WorkZoneBlock(IncidentBlock):
    speed: SpeedLimits | None = None
    barrier: Annotated[str, one_of("soft", "hard")] = "soft"
    area: Annotated[str, one_of("urban", "rural")] = "urban"
    night: Flag = False
    clearance: Annotated[float, quantity(units.LENGTH)] = 0.0
    capacity_drop: Drop | None = None

    def build(self, reading: Reading, node: Any) -> Event:
        fields = self.closure(reading, node, "work_zone")
        drop = self.capacity_drop
        if drop is not None and self.capacity:
            problem = "a stated `capacity` is what passes, with no drop on top"
            raise InputError(problem, "Remove one of the two.", key=("capacity_drop",))
        if self.lanes_closed is not None and self.capacity is None:
            if self.clearance > 0.03:
                remedy = "Give it a unit, as in `2 ft` or `0.5 m`."
                raise InputError("this is over 30 m", remedy, key=("clearance",))
            fields["open_lane_factor"] = hcm.WorkZone(
                self.lanes_closed,
                soft_barrier=self.barrier == "soft",
                rural=self.area == "rural",
                night=self.night,
                clearance=self.clearance,
            )
            if drop is None and not reading.road.section_at(fields["at"]).capacity_drop:
                drop = hcm.WORK_ZONE_DROP
        elif unused := [key for key in HCM_KEYS if key in self.model_fields_set]:
            problem = (
                "this adjusts the capacity that `lanes_closed` gives, and so does nothing here"
            )
            remedy = "Remove it, or give `lanes_closed` with no `capacity`."
            raise InputError(problem, remedy, key=(unused[0],))
        return Event(**fields, speed_limit=check_speeds(self.speed), capacity_drop=drop)
