"""The mainline: sections laid end to end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from vtsim.arrays import Floats, Ints
from vtsim.model.diagram import Diagram

SAME_PLACE = 1e-3
"""Positions within this many km are one."""


@dataclass(frozen=True)
class Section:
    length: float
    diagram: Diagram
    """For all lanes together."""
    lanes: float = 1.0
    capacity_drop: float = 0.0
    """The share of its capacity that a bottleneck here loses while it has a queue."""
    closed: bool = False
    """Whether an event bars the way in."""


@dataclass(frozen=True)
class Road:
    sections: tuple[Section, ...]
    mileposts: tuple[float, float] | None = None
    """What people call its two ends, in km. Solvers count from 0."""

    @cached_property
    def ends(self) -> Floats:
        """0, then where each section ends."""
        return np.append(0.0, np.cumsum([section.length for section in self.sections]))

    @property
    def length(self) -> float:
        return float(self.ends[-1])

    def section_index(self, x: ArrayLike) -> Ints:
        """The section that holds each position; at a joint, the one downstream."""
        return np.asarray(np.searchsorted(self.ends[1:-1], np.asarray(x), side="right"))

    def section_at(self, x: float) -> Section:
        return self.sections[int(self.section_index(x))]

    def profile(self, attribute: str, x: ArrayLike) -> Floats:
        """An attribute of the diagram, such as ``"capacity"``, at each position."""
        values = np.array([getattr(section.diagram, attribute) for section in self.sections])
        return np.asarray(values[self.section_index(x)], dtype=float)
