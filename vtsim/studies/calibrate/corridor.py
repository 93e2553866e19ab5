"""Lay out the road from the first station to the last.

Each station has a section with its own diagram. The section starts at a junction, where the net
flow between this station and the one before enters or leaves, and where a bottleneck holds its
queue. If there is room, a section with the region's diagram leads on to the next junction.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from vtsim.model.arrays import Floats, Ints
from vtsim.model.diagram import Polygon
from vtsim.model.road import Road, Section
from vtsim.studies.calibrate.diagrams import Shape, cut_to, fit_shape, shapes_between
from vtsim.studies.detectors.measurements import HOUR, Measurements, post_name

_STEPS = (10.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.5, 0.25)
"""In seconds."""
_FRAME = 60
"""The longest time, in seconds, over which the fit takes traffic to be unchanged."""
_ROOM = 1.02
"""A section is this much longer than a cell must be, so that rounding does not shrink the step."""


@dataclass(frozen=True, eq=False)
class Corridor:
    ends: Floats
    """0, then where each section ends."""
    diagrams: tuple[Polygon, ...]
    station_sections: Ints
    dt: float
    frames: int
    """The fit looks at the traffic so many times in each interval of the data."""

    @classmethod
    def fit(cls, history: Measurements) -> Self:
        """From every day's measurements, at stations in the order of travel."""
        distances = history.distances
        own = [fit_shape(*pair) for pair in zip(history.flow.T, history.speed.T, strict=True)]
        between = shapes_between(own, distances)
        fastest = max(max(shape.free_flow_speed, shape.wave_speed) for shape in own) * _ROOM
        frames = math.ceil(history.seconds / _FRAME)
        dt = _step(np.diff(distances) / fastest * HOUR, history.seconds / frames) / HOUR
        ends, shapes, sections = _sections(distances, fastest * dt, own, between)
        diagrams = tuple(shape.diagram() for shape in shapes)
        return cls(np.array(ends), diagrams, np.array(sections), dt, frames)

    def section_names(self, posts: Floats) -> list[str]:
        stations = np.searchsorted(self.station_sections, range(len(self.diagrams)), side="right")
        return [
            f"{'at' if section in self.station_sections else 'after'} {post_name(posts[station])}"
            for section, station in enumerate(stations - 1)
        ]

    @property
    def junctions(self) -> Floats:
        """One between each station and the next."""
        return self.ends[self.station_sections[1:]]

    def at_stations(self, attribute: str) -> Floats:
        """An attribute of each station's diagram, such as ``"capacity"``."""
        return np.array([getattr(self.diagrams[i], attribute) for i in self.station_sections])

    def road(self, capacities: Floats | None = None) -> Road:
        """The road, with these capacities after the junctions."""
        diagrams = list(self.diagrams)
        if capacities is not None:
            for section, capacity in zip(self.station_sections[1:], capacities, strict=True):
                diagrams[section] = cut_to(diagrams[section], float(capacity))
        return Road(tuple(map(Section, np.diff(self.ends).tolist(), diagrams)))


def _step(crossings: Floats, frame: float) -> float:
    """The seconds in a step that gives every gap two cells, and most gaps four or more."""
    longest = min(crossings.min() / 2, float(np.median(crossings)) / 4)
    round_steps = [step for step in _STEPS if step <= longest and frame % step == 0]
    return round_steps[0] if round_steps else frame / math.ceil(frame / longest)


def _sections(
    distances: Floats, cell: float, own: list[Shape], between: list[Shape]
) -> tuple[list[float], list[Shape], list[int]]:
    """Section ends and shapes, and the section of each station, which reaches a cell each way."""
    ends, shapes, sections = [0.0], [own[0]], [0]
    for gap, (start, end) in enumerate(pairwise(distances)):
        if end - start >= 3 * cell:
            ends += [start + cell, end - cell]
            shapes.append(between[gap])
        else:
            ends.append((start + end) / 2)
        sections.append(len(shapes))
        shapes.append(own[gap + 1])
    return [*ends, distances[-1]], shapes, sections
