"""What happens at the road's two ends."""

import math
from dataclasses import dataclass

from vtsim.model.series import ZERO, Series


@dataclass(frozen=True)
class Open:
    """The road goes on with the end cell's state and inflow."""


@dataclass(frozen=True)
class Demand:
    """Vehicles arrive at this flow, and wait if they cannot enter."""

    flow: Series = ZERO
    max_wait: float = math.inf
    """Those who would wait longer go elsewhere."""


@dataclass(frozen=True)
class Free:
    """The road empties into open space."""


@dataclass(frozen=True)
class Supply:
    """No more than this flow leaves. A downstream density is given as the supply that it has."""

    flow: Series


@dataclass(frozen=True)
class CountLimit:
    """By time t no more than ``initial + rate.integral(t)`` vehicles have left: G_down."""

    rate: Series
    initial: float = 0.0


@dataclass(frozen=True)
class Ends:
    upstream: Demand | Open = Demand()
    downstream: Free | Open | Supply | CountLimit = Free()


@dataclass(frozen=True)
class Ring:
    """The road's end joins its start."""
