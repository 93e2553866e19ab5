"""What a scheme declares, and the last step that most of them share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.model.problem import Problem
from vtsim.solvers.engine.compiler import Kernel, inline
from vtsim.solvers.engine.indices import before, span
from vtsim.solvers.engine.layout import DEMAND, RECEIVED, SENT, SUPPLY, Records
from vtsim.solvers.engine.nodes import offer
from vtsim.solvers.planning.grid import Grid

ANY_DIAGRAM = ("triangular", "trapezoidal", "greenshields", "piecewise")


@dataclass(frozen=True)
class Scheme:
    name: str
    order: int | None
    """Of accuracy where the solution is smooth. At 2 the loop takes the inflow at mid-step."""
    diagrams: tuple[str, ...]
    kernel: Callable[[Problem], Kernel] | None
    """Picks the kernel, whose signature is SCHEME_KERNEL. A grid-free scheme has none."""
    history: Callable[[Records, int], Floats] = lambda stretches, cells: np.zeros((0, 0))
    """Makes the scheme's own rows from the stretches and the number of cells."""
    refuse: Callable[[Problem, Grid], None] = lambda problem, grid: None
    """Raises InputError for anything else that the scheme cannot honour."""
    ripples: bool = False
    """Whether a decaying inflow fails to damp a saw-tooth when the step is at its limit."""
    sees_inflow: bool = True
    """Whether a step's flows allow for the vehicles that join from the side within it."""

    @property
    def steps_in_time(self) -> bool:
        return self.kernel is not None

    def unsupported_diagram(self, problem: Problem) -> str | None:
        kinds = (section.diagram.kind for section in problem.road.sections)
        return next((kind for kind in kinds if kind not in self.diagrams), None)

    def check(self, problem: Problem, grid: Grid) -> None:
        if kind := self.unsupported_diagram(problem):
            raise InputError(
                f"the scheme {self.name} takes {' and '.join(self.diagrams)} diagrams, "
                f"and this road has a {kind} one",
                key=("scheme",),
            )
        self.refuse(problem, grid)


@inline
def match_offers(cells: Floats, nodes: Records, lo: int, hi: int) -> None:
    """From the DEMAND and SUPPLY rows: the lesser crosses each edge, and nodes get both."""
    for i in span(max(lo, 1), hi):
        flow = min(cells[DEMAND, before(i)], cells[SUPPLY, i])
        cells[SENT, i] = cells[RECEIVED, i] = flow
    for node in nodes:
        offer(cells, node, cells[DEMAND, node.upstream], cells[SUPPLY, node.downstream])


@inline
def possible(wanted: float, stock: float, inflow: float) -> float:
    """Keep a demand between 0 and a cell's vehicles, or a supply between 0 and its space."""
    return max(min(wanted, max(stock, stock + inflow)), 0.0)


@inline
def limited(slope: float, behind: float, ahead: float) -> float:
    """A slope cut back to twice either difference, and to 0 at a peak, so that none is made."""
    bound = 2.0 * min(abs(behind), abs(ahead))
    return math.copysign(min(abs(slope), bound), slope) if behind * ahead > 0.0 else 0.0
