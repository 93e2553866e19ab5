"""Laws for the net lateral inflow φ, in veh/h/km."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from vtsim.model.series import ZERO, Series

VARIABLES = ("t", "x", "k", "q", "v")
"""Those of a formula."""


@dataclass(frozen=True)
class Zone:
    """φ = rate(t) + gradient·x − decay·k − exit_rate·u·k from `start` to `end`.

    x counts from the road's start, not the zone's.
    """

    start: float
    end: float
    rate: Series = ZERO
    gradient: float = 0.0
    decay: float = 0.0
    exit_rate: float = 0.0


@dataclass(frozen=True)
class Linear:
    """The sum of its zones. Constant, linear, zoned and tabulated inflows all take this form."""

    zones: tuple[Zone, ...]


@dataclass(frozen=True)
class Formula:
    """φ as a checked Python expression in `t`, `x`, `k`, `q`, `v`, `p[i]` and NumPy, as `np`.

    The expression works in the user's unit of length, which is `length_unit` km.
    """

    expression: str
    parameters: tuple[float, ...] = ()
    length_unit: float = 1.0

    def uses(self, variable: str) -> bool:
        return re.search(rf"\b{variable}\b", self.expression) is not None

    @property
    def numbers(self) -> list[float]:
        """Its parameters, and the numbers that are written in it."""
        written = re.findall(r"float64\(([-+.e\d]+)\)", self.expression)
        return sorted({*self.parameters, *map(float, written)})


@dataclass(frozen=True)
class Function:
    """φ as a Python function of (t, x, k), in km, h and veh."""

    function: Callable[[float, float, float], float]

    def uses(self, variable: str) -> bool:
        return variable in ("t", "x", "k")


@dataclass(frozen=True)
class Merge:
    """The continuum Newell–Daganzo merge: φ = min(1, S(k)/D(k))·R − exit_rate·H(k).

    R is what the ramps offer per km: their demand and queue, up to their capacity.
    """

    demand: Series
    capacity: float = math.inf
    exit_rate: float = 0.0


Inflow = Linear | Formula | Function | Merge
