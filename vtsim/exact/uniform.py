"""A uniform density under constant inflow, on a road without ends."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from vtsim.arrays import Floats
from vtsim.model.diagram import Diagram, Polygon


@dataclass(frozen=True)
class UniformState:
    """k = clip(k₀ + a·t, 0, κ) everywhere, for any diagram and all time (the paper, §3.2.2)."""

    diagram: Diagram
    initial: float
    rate: float
    """The inflow a, which is not 0."""
    holds_until: float
    name = "uniform-density solution"
    why_it_ends = ""

    def surface(self, t: ArrayLike, x: ArrayLike) -> Floats:
        return np.asarray(self._passed(t) - self._density(t) * np.asarray(x))

    def count(self, t: ArrayLike, x: ArrayLike) -> Floats:
        return np.asarray(self._passed(t) + np.zeros(np.shape(x)))

    def _density(self, t: ArrayLike) -> Floats:
        unbounded = self.initial + self.rate * np.asarray(t, dtype=float)
        return np.asarray(np.clip(unbounded, 0.0, self.diagram.jam_density))

    def _passed(self, t: ArrayLike) -> Floats:
        """∫H(k)dt. Between corners H is at most quadratic in time, so Simpson's rule is exact."""
        corners = [0.0, self.diagram.jam_density]
        if isinstance(self.diagram, Polygon):
            corners = [density for density, _ in self.diagram.corners]
        reached = sorted(max((corner - self.initial) / self.rate, 0.0) for corner in corners)
        total = np.zeros(np.shape(t))
        for earlier, later in pairwise(reached):
            start, end = np.minimum(t, earlier), np.minimum(t, later)
            first, middle, last = (
                self.diagram.flow(self._density(time)) for time in (start, (start + end) / 2, end)
            )
            total += (end - start) * (first + 4 * middle + last) / 6
        return total
