"""Cell transmission: Godunov's scheme, with the inflow left out of the flows.

    q = min(D(k_U), S(k_D)),   which for a triangle is min(u·k_U, Q, w·(κ − k_D))

Daganzo (1994); section 4.1 of arXiv:1603.00429.
"""

from vtsim.model.arrays import Floats
from vtsim.model.problem import Problem
from vtsim.solvers import diagrams
from vtsim.solvers.compiler import Kernel, inline, plugin
from vtsim.solvers.layout import (
    BACKWARD,
    CAPACITY,
    DEMAND,
    FORWARD,
    JAM,
    RECEIVED,
    SCHEME_KERNEL,
    SENT,
    SUPPLY,
    VEHICLES,
    Records,
)
from vtsim.solvers.schemes.scheme import ANY_DIAGRAM, Scheme, match_offers
from vtsim.solvers.span import span


@plugin(SCHEME_KERNEL)
def _trapezoids(
    cells: Floats, history: Floats, stretches: Records, lines: Floats, nodes: Records,
    lo: int, hi: int, step: int,
) -> None:  # fmt: skip
    """One pass over all sections at once, which suits a corridor of many short ones."""
    for i in span(max(lo, 1), hi):
        flow = min(_demand(cells, i - 1), _supply(cells, i))
        cells[SENT, i - 1] = flow
        cells[RECEIVED, i] = flow
    for index in range(len(nodes)):
        node = nodes[index]
        node.demand = _demand(cells, node.upstream)
        node.supply = _supply(cells, node.downstream)


@inline
def _demand(cells: Floats, i: int) -> float:
    return float(min(cells[FORWARD, i] * cells[VEHICLES, i], cells[CAPACITY, i]))


@inline
def _supply(cells: Floats, i: int) -> float:
    return float(min(cells[BACKWARD, i] * (cells[JAM, i] - cells[VEHICLES, i]), cells[CAPACITY, i]))


@plugin(SCHEME_KERNEL)
def _any_diagram(
    cells: Floats, history: Floats, stretches: Records, lines: Floats, nodes: Records,
    lo: int, hi: int, step: int,
) -> None:  # fmt: skip
    for index in range(len(stretches)):
        stretch = stretches[index]
        shape, inner = diagrams.shape_of(stretch), lines[stretch.first_line : stretch.stop_line]
        for i in span(max(stretch.first, lo), min(stretch.stop, hi)):
            cells[DEMAND, i] = diagrams.demand(cells[VEHICLES, i], shape, inner)
            cells[SUPPLY, i] = diagrams.supply(cells[VEHICLES, i], shape, inner)
    match_offers(cells, nodes, lo, hi)


def _kernel(problem: Problem) -> Kernel:
    kinds = {section.diagram.kind for section in problem.road.sections}
    return _trapezoids if kinds <= {"triangular", "trapezoidal"} else _any_diagram


CT = Scheme("ct", order=1, diagrams=ANY_DIAGRAM, kernel=_kernel, ripples=True)
