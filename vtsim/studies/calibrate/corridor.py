"""Lay out the road from the first station to the last.

Halfway between two stations is a junction. There their net flow enters or leaves, and there a
bottleneck holds its queue. From one junction to the next, the road has its station's capacity.
Close to the station it has the station's own diagram, and before and after that the region's.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.detectors.measurements import HOUR, Measurements
from vtsim.model.diagram import Polygon
from vtsim.model.road import Road, Section
from vtsim.studies.calibrate.diagrams import Shape, cut_to, fit_shape, shapes_between

_STEPS = (10.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.5, 0.25)
"""In seconds."""
_FRAME = 60
"""The longest time, in seconds, over which the fit takes traffic to be unchanged."""
_ROOM = 1.02
"""A section is this much longer than a cell must be, so that rounding does not shrink the step."""


class Part(NamedTuple):
    """A section of the road."""

    station: int
    side: str
    """before, at or after the station."""
    end: float
    diagram: Polygon


@dataclass(frozen=True, eq=False)
class Corridor:
    parts: tuple[Part, ...]
    dt: float
    frames: int
    """The fit looks at the traffic so many times in each interval of the data."""

    @classmethod
    def fit(cls, history: Measurements) -> Self:
        """From every day's measurements, at stations in the order of travel."""
        distances = history.distances
        own = [fit_shape(*pair) for pair in zip(history.flow.T, history.speed.T, strict=True)]
        fastest = max(max(shape.free_flow_speed, shape.wave_speed) for shape in own) * _ROOM
        frames = math.ceil(history.seconds / _FRAME)
        dt = _step(np.diff(distances) / fastest * HOUR, history.seconds / frames) / HOUR
        return cls(tuple(_parts(distances, fastest * dt, own)), dt, frames)

    @cached_property
    def ends(self) -> Floats:
        """0, then where each section ends."""
        return np.array([0.0, *(part.end for part in self.parts)])

    @cached_property
    def firsts(self) -> Ints:
        """Each station's first section."""
        return np.flatnonzero(np.diff([part.station for part in self.parts], prepend=-1))

    @property
    def junctions(self) -> Floats:
        return self.ends[self.firsts[1:]]

    def at_stations(self, attribute: str) -> Floats:
        """An attribute of each station's own diagram, such as ``"capacity"``."""
        return np.array([getattr(p.diagram, attribute) for p in self.parts if p.side == "at"])

    def road(self, capacities: Floats | None = None) -> Road:
        """The road, with these capacities in the sections that follow the junctions."""
        diagrams = [part.diagram for part in self.parts]
        if capacities is not None:
            for section, capacity in zip(self.firsts[1:], capacities, strict=True):
                diagrams[section] = cut_to(diagrams[section], float(capacity))
        return Road(tuple(map(Section, np.diff(self.ends).tolist(), diagrams)))


def _step(crossings: Floats, frame: float) -> float:
    """The seconds in a step that gives every gap two cells, and most gaps four or more."""
    longest = min(crossings.min() / 2, float(np.median(crossings)) / 4)
    round_steps = [step for step in _STEPS if step <= longest and frame % step == 0]
    return round_steps[0] if round_steps else frame / math.ceil(frame / longest)


def _parts(distances: Floats, cell: float, own: list[Shape]) -> Iterator[Part]:
    """A station's own section reaches a cell each way, or to the junction if that is near."""
    for station, between in enumerate(shapes_between(own, distances)):
        start, end = distances[station : station + 2].tolist()
        junction, has_room = (start + end) / 2, end - start >= 4 * cell
        yield Part(station, "at", start + cell if has_room else junction, own[station].diagram())
        if has_room:
            for near, side, until in (
                (station, "after", junction),
                (station + 1, "before", end - cell),
            ):
                yield Part(
                    near, side, until, replace(between, capacity=own[near].capacity).diagram()
                )
    yield Part(len(own) - 1, "at", float(distances[-1]), own[-1].diagram())
