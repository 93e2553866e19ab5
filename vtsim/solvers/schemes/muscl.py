"""MUSCL–Hancock: a limited second-order Godunov scheme for any concave diagram.

Each cell's density gets a slope (van Leer's monotonised central limiter). Its two faces are moved
half a step on by the cell's own flows and the inflow, and give its demand and its supply.
"""

from vtsim.model.arrays import Floats
from vtsim.solvers import diagrams
from vtsim.solvers.compiler import inline, plugin
from vtsim.solvers.diagrams import Shape
from vtsim.solvers.layout import DEMAND, INFLOW, SCHEME_KERNEL, SUPPLY, VEHICLES, Records
from vtsim.solvers.schemes.scheme import ANY_DIAGRAM, Scheme, limited, match_offers, possible
from vtsim.solvers.span import span


@plugin(SCHEME_KERNEL)
def _flows(
    cells: Floats, history: Floats, stretches: Records, lines: Floats, nodes: Records,
    lo: int, hi: int, step: int,
) -> None:  # fmt: skip
    joined = len(nodes) > 0 and nodes[0].seam != 0 and nodes[0].upstream != nodes[0].downstream
    for index in range(len(stretches)):
        stretch = stretches[index]
        shape, inner = diagrams.shape_of(stretch), lines[stretch.first_line : stretch.stop_line]
        first, last = stretch.first, stretch.stop - 1
        for i in span(max(max(first + 1, lo), 1), min(last, hi)):
            _offers(cells, i, _central_slope(cells, i - 1, i, i + 1), shape, inner)

        for i in range(first, last + 1, max(last - first, 1)):
            if not lo <= i < hi:
                continue
            if joined and (i == 0 or i == hi - 1):  # A ring is never split into tiles.
                slope = _central_slope(cells, (i - 1) % hi, i, (i + 1) % hi)
                slope = slope if last > first else 0.0
            elif last - first >= 2:
                slope = _end_slope(cells, first + 1 if i == first else last - 1)
            else:
                slope = 0.0
            _offers(cells, i, slope, shape, inner)
    match_offers(cells, nodes, lo, hi)


@inline
def _central_slope(cells: Floats, before: int, i: int, after: int) -> float:
    behind = cells[VEHICLES, i] - cells[VEHICLES, before]
    ahead = cells[VEHICLES, after] - cells[VEHICLES, i]
    return limited(0.5 * (behind + ahead), behind, ahead)


@inline
def _end_slope(cells: Floats, neighbour: int) -> float:
    """Density may jump at a stretch's end, so an end cell takes its neighbour's lesser slope."""
    behind = cells[VEHICLES, neighbour] - cells[VEHICLES, neighbour - 1]
    ahead = cells[VEHICLES, neighbour + 1] - cells[VEHICLES, neighbour]
    return limited(0.5 * (behind + ahead), 0.5 * behind, 0.5 * ahead)


@inline
def _offers(cells: Floats, i: int, slope: float, shape: Shape, lines: Floats) -> None:
    _, _, _, jam, capacity, _ = shape
    vehicles, inflow = cells[VEHICLES, i], cells[INFLOW, i]
    back, front = vehicles - 0.5 * slope, vehicles + 0.5 * slope
    change = 0.5 * (inflow + diagrams.flow(back, shape, lines) - diagrams.flow(front, shape, lines))
    demand = diagrams.demand(front + change, shape, lines)
    supply = diagrams.supply(back + change, shape, lines)
    cells[DEMAND, i] = possible(demand, vehicles, inflow, capacity)
    cells[SUPPLY, i] = possible(supply, jam - vehicles, -inflow, capacity)


MUSCL = Scheme("muscl", order=2, diagrams=ANY_DIAGRAM, kernel=lambda _: _flows)
