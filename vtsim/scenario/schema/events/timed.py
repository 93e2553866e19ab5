"""What all events share: a name, a time, and for most a stretch of road."""

import math
from abc import abstractmethod
from typing import Annotated, Any

from pydantic import Field

from vtsim.errors import InputError
from vtsim.files import units
from vtsim.model.events import Event
from vtsim.model.road import SAME_PLACE, Road
from vtsim.model.series import Series
from vtsim.scenario.schema.fields import NO_LIMIT, Block, Duration, Instant, Position, Text, series
from vtsim.scenario.series import Reading, SeriesReader

_SECOND = 1 / 3600

SpeedLimits = Annotated[Series, series(SeriesReader(units.SPEED, before=NO_LIMIT))]


class TimedBlock(Block):
    type: Text
    name: Text = ""
    start: Instant | None = None
    end: Instant | None = None
    duration: Duration | None = None

    @abstractmethod
    def build(self, reading: Reading, node: Any) -> Event:
        """`node` is the event as it was written, for warnings to point at."""

    def common(
        self, reading: Reading, node: Any, kind: str, at: float, to: float
    ) -> dict[str, Any]:
        """The fields that every Event has."""
        start, end = self._span(reading, node)
        name = self.name or kind.replace("_", " ")
        return {"kind": kind, "name": name, "at": at, "to": to, "start": start, "end": end}

    def _span(self, reading: Reading, node: Any) -> tuple[float, float]:
        """The part of the run for which it lasts."""
        timeline, clock = reading.timeline, reading.timeline.clock
        if self.end and self.duration:
            raise InputError("this has both `end` and `duration`", "Keep one.", key=("duration",))
        start = timeline.instant(self.start) if self.start else 0.0
        end = timeline.instant(self.end) if self.end else max(timeline.duration, start + 1)
        if self.duration:
            end = start + self.duration
        if self.start and self.end and self.end.on_clock and not self.end.date and end < start:
            overnight = self.start.on_clock and self.end.hours <= 12 <= self.start.hours
            end += 24 * (overnight or end - start < -12)
        if self.start and end <= start:
            raise InputError("this ends before it starts", "Give a later end.", key=("end",))

        run = f"the run, from {clock(0)} to {clock(timeline.duration)}"
        if end <= 0 or start >= timeline.duration:
            warning = InputError(
                f"this lies outside {run}, and so does nothing", "Check grid.start."
            )
            reading.warnings.append((node, warning))
        elif (self.end or self.duration) and end > timeline.duration + _SECOND:
            problem = f"this lasts until {clock(end)}, and is cut off at the end of {run}"
            remedy = "To see all its delay, lengthen grid.duration or move grid.start."
            reading.warnings.append((node, InputError(problem, remedy)))
        elif start < -_SECOND:
            problem = f"this starts before {run}, so any queue that it has built is left out"
            reading.warnings.append((node, InputError(problem, "Move grid.start earlier.")))
        return min(max(start, 0.0), timeline.duration), min(max(end, 0.0), timeline.duration)


class StretchBlock(TimedBlock):
    """An event from one place to another. By default it covers the whole road."""

    start_at: Position = Field(0.0, alias="from")
    to: Position | None = None

    def stretch(self, reading: Reading) -> tuple[float, float]:
        to = reading.road.length if self.to is None else self.to
        if to <= self.start_at + SAME_PLACE:
            raise InputError("this covers no road", "Put `to` downstream of `from`.", key=("to",))
        return self.start_at, to


def check_speeds(speeds: Series | None) -> Series | None:
    if speeds and speeds.values.min() < 1:
        remedy = "Give at least 1 km/h. To stop traffic, use an incident with `lanes_open: 0`."
        raise InputError("this speed is too low for a limit", remedy, key=("speed",))
    return speeds


def check_lanes(event: Event, events: list[Event], road: Road) -> None:
    """An event may not count more lanes than the road can have there."""
    first, last = road.section_index([event.at - SAME_PLACE, event.to + SAME_PLACE])
    most = max(section.lanes for section in road.sections[first : last + 1])
    most += sum(e.lanes_added for e in events if e.at <= event.to and event.at <= e.to)
    for key, lanes in ("lanes_open", event.lanes_open), ("lanes_closed", event.lanes_closed):
        if most < lanes < math.inf and not (key == "lanes_closed" and lanes == 1):
            problem = f"the road has only {most:g} lane{'s' * (most != 1)} there"
            raise InputError(problem, "Lower it, or give the road `lanes`.", key=(key,))
