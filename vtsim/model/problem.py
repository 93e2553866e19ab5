"""Everything that a solver needs to know."""

from dataclasses import dataclass, field
from typing import Protocol

from vtsim.model.boundary import Ends, Ring
from vtsim.model.events import Event, SlowVehicle
from vtsim.model.inflow import Inflow
from vtsim.model.ramps import Ramp
from vtsim.model.road import Road
from vtsim.model.series import ZERO, Series


@dataclass(frozen=True)
class Resolution:
    """How fine a grid is asked for, by one of `dt`, `dx` and `cells`, and how often to save."""

    dt: float | None = None
    dx: float | None = None
    cells: int | None = None
    every: float | None = None


class OwnScheme(Protocol):
    """A user's scheme, which stands where the name of a built-in one would."""

    @property
    def name(self) -> str: ...


@dataclass(frozen=True)
class Problem:
    road: Road
    duration: float
    resolution: Resolution
    initial: Series = ZERO
    """Density along the road at time 0."""
    inflow: Inflow | None = None
    boundary: Ends | Ring = field(default_factory=Ends)
    ramps: tuple[Ramp, ...] = ()
    events: tuple[Event, ...] = ()
    scheme: str | OwnScheme | None = None
    """None picks the best scheme that applies."""

    @property
    def slow_vehicles(self) -> list[SlowVehicle]:
        return [event for event in self.events if isinstance(event, SlowVehicle)]
