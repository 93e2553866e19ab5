"""φ = rate(t) + gradient·x − decay·k − exit_rate·u·k, in zones that are averaged over each cell."""

from collections.abc import Sequence

import numpy as np

from vtsim.arrays import Floats
from vtsim.model.inflow import Linear, Zone
from vtsim.model.problem import Problem
from vtsim.solvers.engine.inputs import Inputs
from vtsim.solvers.engine.layout import (
    EXIT_RATE,
    RATE,
    STEADY_DECAY,
    STEADY_RATE,
    ZONE,
    Records,
)
from vtsim.solvers.laws.law import Law
from vtsim.solvers.planning.grid import Grid


def lay_zones(
    zones: Sequence[Zone], grid: Grid, cells: Floats, inputs: Inputs, row: int = RATE
) -> Records:
    """Fill the rows of decay, and `row` with the rate. Returns the zones whose rate varies."""
    varying = []
    for zone in zones:
        first = int(np.searchsorted(grid.edges[1:-1], zone.start, side="right"))
        stop = int(np.searchsorted(grid.edges[:-1], zone.end, side="left"))
        under = slice(first, stop)
        edges = np.clip(grid.edges[first : stop + 1], zone.start, zone.end)
        covered, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
        rate = zone.rate.values[0] if zone.rate.is_constant else 0.0
        cells[STEADY_RATE, under] += (rate + zone.gradient * middles) * covered * grid.dt
        cells[STEADY_DECAY, under] += zone.decay * grid.dt / grid.widths[under] * covered
        cells[EXIT_RATE, under] += zone.exit_rate * covered
        if not zone.rate.is_constant:
            varying.append(
                (row, first, stop, inputs.add_flow(zone.rate), zone.start, zone.end, 0.0)
            )
    cells[row] = cells[STEADY_RATE]
    return np.array(varying, ZONE)


def _zones(problem: Problem) -> tuple[Zone, ...]:
    assert isinstance(problem.inflow, Linear)
    return problem.inflow.zones


def _prepare(problem: Problem, grid: Grid, cells: Floats, inputs: Inputs) -> tuple[Records, Floats]:
    return lay_zones(_zones(problem), grid, cells, inputs), np.zeros(0)


def _decay(problem: Problem) -> float:
    """Zones may overlap, so follow the sum as each one starts and ends."""
    fastest = max(section.diagram.free_flow_speed for section in problem.road.sections)
    changes = []
    for zone in _zones(problem):
        rate = abs(zone.decay + zone.exit_rate * fastest)
        changes += [(zone.start, rate), (zone.end, -rate)]
    return float(np.cumsum([0.0] + [change for _, change in sorted(changes)]).max())


LAW = Law(prepare=_prepare, decay=_decay)
