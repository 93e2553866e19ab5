"""Things that cap the mainline's flow for a time."""

import math
from dataclasses import dataclass

import numpy as np

from vtsim.model.road import Section
from vtsim.model.series import Series


@dataclass(frozen=True)
class Timing:
    """A fixed-time signal: green for `green` from `offset`, and again every `cycle`."""

    cycle: float
    green: float
    offset: float = 0.0


@dataclass(frozen=True)
class Event:
    """An incident, work zone or signal over the road from `at` to `to`, which may be one point."""

    kind: str
    name: str
    at: float
    to: float
    start: float
    end: float
    capacity: float = math.inf
    lanes_open: float = math.inf
    timing: Timing | None = None

    def limit(self, section: Section) -> Series:
        """The flow that may pass on a section; infinite while the event is not in force."""
        cap = min(self.capacity, self.lanes_open * section.diagram.capacity / section.lanes)
        steps = [(self.start, cap)]
        if timing := self.timing:
            first = math.floor((self.start - timing.offset) / timing.cycle)
            last = math.ceil((self.end - timing.offset) / timing.cycle)
            for green in timing.offset + timing.cycle * np.arange(first, last):
                for time, value in (green, cap), (green + timing.green, 0.0):
                    steps.append((min(max(time, self.start), self.end), value))
        return Series.steps([*steps, (self.end, math.inf)], before=math.inf)
