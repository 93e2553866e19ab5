"""When density first leaves [0, κ], past which a variational solution is not the real one.

Along a wave, density changes at the inflow rate, so each wave reaches its bound at a known time
and place. That counts only if no shock has absorbed the wave by then: if its own cost is still N.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.model.diagram import Diagram

Probe = Callable[[Ints, Floats], tuple[Floats, Floats]]
"""Follows waves, each named by its family and a parameter, to their bound.

It gives the time of arrival, and by how many vehicles the wave's cost exceeds N there, less an
allowance for rounding. The wave survives if that is 0 or less.
"""

ROUNDING = 1e-12
"""That allowance, as a share of the size of the terms in N."""

AT_ONCE = 1e-6
"""A time of under this many hours is reported as 0."""

_SAMPLES = np.linspace(0.0, 1.0, 17)
_ZOOMS = 11


def bound_ahead(diagram: Diagram, rate: float) -> float:
    """The density at which an inflow of this sign must stop."""
    return diagram.jam_density if rate > 0 else 0.0


def first_end(breaches: Iterable[tuple[float, float]], duration: float) -> tuple[float, str]:
    """`holds_until` and `why_it_ends`, from the (time, inflow rate) of each way to leave bounds."""
    time, rate = min(breaches, default=(math.inf, 0.0))
    if time >= duration:
        return duration, ""
    why = "density reaches the jam density" if rate > 0 else "density reaches 0"
    return (time if time > AT_ONCE else 0.0), why


def first_breach(probe: Probe, low: Floats, high: Floats) -> float:
    """The earliest arrival of a surviving wave, with family i's parameter in [low[i], high[i]].

    Each family is sampled, and sampled again around its earliest survivor, or else around the
    wave that came nearest: that finds even a sliver of survivors between two samples.
    """
    earliest = math.inf
    family = np.flatnonzero(low <= high)
    low, high = low[family], high[family]
    for _ in range(_ZOOMS):
        if not len(family):
            break
        parameter = low[:, None] + (high - low)[:, None] * _SAMPLES
        arrival, excess = probe(family[:, None], parameter)
        survivors = np.where(excess <= 0, arrival, np.inf)
        earliest = min(earliest, float(survivors.min()))
        nearest = excess.min(axis=1)
        centre = np.where(nearest <= 0, survivors.argmin(axis=1), excess.argmin(axis=1))
        may_survive = nearest <= 2 * np.abs(np.diff(excess)).max(axis=1)
        kept = np.flatnonzero(may_survive & (arrival.min(axis=1) < earliest))
        family = family[kept]
        low = parameter[kept, np.maximum(centre[kept] - 1, 0)]
        high = parameter[kept, np.minimum(centre[kept] + 1, len(_SAMPLES) - 1)]
    return earliest
