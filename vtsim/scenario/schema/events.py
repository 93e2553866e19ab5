"""The key `events`."""

import math
from typing import Annotated

from pydantic import Field, Tag

from vtsim.errors import InputError
from vtsim.files import units
from vtsim.files.times import parse_duration
from vtsim.model.events import Event, Timing
from vtsim.model.road import SAME_PLACE
from vtsim.scenario.document import plain_key
from vtsim.scenario.schema.fields import (
    Block,
    Duration,
    Flow,
    Instant,
    Position,
    Text,
    by_type,
    quantity,
    reads,
)
from vtsim.scenario.series import Reading

MAX_CYCLES = 100_000


class _TimedBlock(Block):
    type: Text
    name: Text = ""
    start: Instant | None = None
    end: Instant | None = None

    def _span(self, reading: Reading, node: object) -> tuple[float, float]:
        """The part of the run for which it lasts."""
        timeline = reading.timeline
        start = timeline.instant(self.start) if self.start else 0.0
        end = timeline.instant(self.end) if self.end else max(timeline.duration, start + 1)
        if self.start and self.end and self.end.on_clock and end - start < -12:
            end += 24
        if self.start and end <= start:
            raise InputError("this ends before it starts", "Give a later end.", key=("end",))
        if end <= 0 or start >= timeline.duration:
            problem = (
                f"this lies outside the run, from {timeline.clock(0)} to "
                f"{timeline.clock(timeline.duration)}, and so does nothing"
            )
            reading.warnings.append((node, InputError(problem, "Check grid.start.")))
        return min(max(start, 0.0), timeline.duration), min(max(end, 0.0), timeline.duration)


class ClosureBlock(_TimedBlock):
    """An incident or a work zone: at one place, or from one to another."""

    at: Position | None = None
    start_at: Position | None = Field(None, alias="from")
    to: Position | None = None
    capacity: Flow | None = None
    lanes_open: Annotated[float, quantity(units.PLAIN)] | None = None

    def build(self, reading: Reading, node: object) -> Event:
        at = self.start_at if self.at is None else self.at
        if at is None or (self.start_at is not None and (self.at is not None or self.to is None)):
            raise InputError("this needs one place", "Give `at`, or both `from` and `to`.")
        to = at if self.to is None else self.to
        if to < at:
            raise InputError("this is upstream of the event's start", "Swap the two.", key=("to",))
        if (self.capacity is None) == (self.lanes_open is None):
            raise InputError("this needs either `capacity` or `lanes_open`", "Give one of them.")
        first, last = reading.road.section_index([at - SAME_PLACE, to + SAME_PLACE])
        lanes = max(section.lanes for section in reading.road.sections[first : last + 1])
        if self.lanes_open and self.lanes_open > lanes:
            problem = f"the road has only {lanes:g} lane{'s' * (lanes != 1)} there"
            raise InputError(problem, "Lower it, or give the road `lanes`.", key=("lanes_open",))
        kind = plain_key(self.type).replace("workzone", "work_zone")
        return Event(
            kind,
            self.name or kind.replace("_", " "),
            at,
            to,
            *self._span(reading, node),
            capacity=math.inf if self.capacity is None else self.capacity,
            lanes_open=math.inf if self.lanes_open is None else self.lanes_open,
        )


class SignalBlock(_TimedBlock):
    """Green from `offset` after the run's start, and again each cycle."""

    at: Position
    cycle: Duration
    green: Duration
    offset: Annotated[float, reads(lambda value, _: parse_duration(value))] = 0.0
    capacity: Flow = math.inf

    def build(self, reading: Reading, node: object) -> Event:
        if self.green > self.cycle:
            raise InputError("this is longer than the cycle", "Shorten it.", key=("green",))
        start, end = self._span(reading, node)
        if (end - start) / self.cycle > MAX_CYCLES:
            problem = f"this makes over {MAX_CYCLES:,} cycles"
            raise InputError(problem, "Check its unit.", key=("cycle",))
        timing = Timing(self.cycle, self.green, self.offset % self.cycle)
        name = self.name or "signal"
        return Event("signal", name, self.at, self.at, start, end, self.capacity, timing=timing)


EventBlock = Annotated[
    Annotated[ClosureBlock, Tag("<closure>")] | Annotated[SignalBlock, Tag("<signal>")],
    *by_type(
        dict.fromkeys(["incident", "work_zone", "workzone"], "closure") | {"signal": "signal"}
    ),
]
