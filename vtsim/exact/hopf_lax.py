"""Traffic without inflow, on any concave diagram."""

from vtsim.exact.data import RoadData
from vtsim.exact.paths import StraightPaths
from vtsim.exact.variational import Variational


class HopfLax(Variational):
    """N(P) = min over the data of G(B) + Δt·R(Δx/Δt), with R the Legendre transform of H.

    This is the paper's Hopf–Lax formula (§3.1). Density stays between 0 and κ by itself.
    """

    name = "Hopf–Lax solution"
    why_it_ends = ""

    def __init__(self, road: RoadData) -> None:
        super().__init__(road, StraightPaths(road.diagram), 0.0)

    @property
    def holds_until(self) -> float:
        return self.road.duration
