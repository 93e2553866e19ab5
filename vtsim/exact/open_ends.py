"""How long an exact solution with an open end is also that of the grid schemes.

An exact solution takes an open end for a road that goes on for ever. A scheme continues the end
cell's current state. The two agree until a wave comes in from beyond the end, such as the back of
a queue that had left the road, for a scheme has forgotten what is out there.
"""

import numpy as np

from vtsim.arrays import Floats
from vtsim.exact.solution import Solution
from vtsim.exact.stretches import inflow_stretches
from vtsim.model.boundary import Ends, Open
from vtsim.model.problem import Problem

_SAMPLES = 4000
_NEAR = 1e-5
"""Density at an end is its mean over this share of the road."""
_SAME = 1e-4
"""Densities that differ by this share of the jam density are one."""


def first_wave_from_outside(problem: Problem, solution: Solution) -> float:
    """The last time before any wave has come in by an open end; infinite if none ever does."""
    ends, first = problem.boundary, np.inf
    if not isinstance(ends, Ends):
        return first
    diagram, length = problem.road.sections[0].diagram, problem.road.length
    stretches, tolerance = inflow_stretches(problem), _SAME * diagram.jam_density
    t = np.linspace(0.0, solution.holds_until, _SAMPLES + 1)

    def entry_time(density: Floats, inward: np.ndarray, inflow: float) -> float:
        """While waves run inward, a scheme's end cell changes by the inflow alone."""
        expected = np.clip(density[:-1] + inflow * np.diff(t), 0.0, diagram.jam_density)
        apart = np.abs(np.cumsum((density[1:] - expected) * inward[1:])) > tolerance
        return float(t[np.argmax(apart)]) if apart.any() else np.inf

    def density_from(x: float) -> Floats:
        near = _NEAR * length
        return (solution.surface(t, x) - solution.surface(t, x + near)) / near

    if isinstance(ends.upstream, Open):
        density = density_from(0.0)
        free = density < diagram.critical_density - tolerance
        first = entry_time(density, free, stretches[0][1].rate)
    if isinstance(ends.downstream, Open):
        density = density_from(length * (1 - _NEAR))
        queued = density > diagram.queue_density + tolerance
        first = min(first, entry_time(density, queued, stretches[-1][1].rate))
    return first
