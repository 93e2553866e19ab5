"""Turn a plan into the arrays that the time loop works on."""

from itertools import pairwise

import numpy as np

from vtsim.arrays import Floats
from vtsim.model.diagram import Polygon
from vtsim.solvers.engine import layout
from vtsim.solvers.engine.inputs import Inputs
from vtsim.solvers.engine.layout import Records, State
from vtsim.solvers.laws import law_of
from vtsim.solvers.planning.plan import Plan
from vtsim.solvers.setup.wiring import wire


def initial_state(plan: Plan) -> State:
    problem, grid = plan.problem, plan.grid
    stretches, lines = _stretches(plan)
    stretch_of = np.repeat(np.arange(len(stretches)), grid.counts)

    cells = layout.rows(layout.ROWS, grid.cells)
    road = cells[:, : grid.cells]
    road[layout.JAM] = stretches["jam"][stretch_of]
    road[layout.FORWARD] = stretches["forward"][stretch_of]
    road[layout.BACKWARD] = stretches["backward"][stretch_of]
    road[layout.CAPACITY] = stretches["capacity"][stretch_of]
    road[layout.START] = grid.edges[:-1]
    road[layout.WIDTH] = grid.widths
    road[layout.VEHICLES] = np.minimum(plan.initial_vehicles, road[layout.JAM])
    road[layout.EARLY] = road[layout.VEHICLES]
    road[layout.HELD] = road[layout.VEHICLES] / 2

    inputs = Inputs(grid.dt)
    nodes, ramps, meters = wire(plan, stretches, inputs)
    nodes_before = np.searchsorted(nodes["edge"].astype(int), np.arange(grid.cells + 1))
    nodes_before[-1] = len(nodes)
    cells[layout.APART, nodes["edge"]] = np.inf

    zones, parameters = np.zeros(0, layout.ZONE), np.zeros(0)
    if problem.inflow is not None:
        zones, parameters = law_of(problem.inflow).prepare(problem, grid, road, inputs)

    clock = np.zeros(1, layout.CLOCK)
    clock["dt"] = grid.dt
    clock["steps"] = grid.steps
    clock["steps_per_frame"] = grid.steps_per_frame
    clock["size"] = grid.cells
    clock["ring"] = plan.is_ring
    clock["has_law"] = problem.inflow is not None
    clock["nonlinear"] = law_of(problem.inflow).kernel is not None
    clock["has_queues"] = plan.has_lateral_queues
    clock["midstep"] = problem.inflow is not None and plan.scheme.order == 2
    return State(
        clock,
        cells,
        stretches,
        lines,
        nodes,
        ramps,
        meters,
        zones,
        *inputs.packed(),
        stretch_of,
        nodes_before,
        plan.scheme.history(stretches, road[layout.VEHICLES]),
        parameters,
    )


def _stretches(plan: Plan) -> tuple[Records, Floats]:
    """Each stretch's diagram in vehicles and steps, and the (intercept, slope) of inner lines."""
    grid, road = plan.grid, plan.problem.road
    first = grid.firsts[:-1]
    middle, dx, dt = grid.centres[first], grid.widths[first], grid.dt
    stretches = np.zeros(len(first), layout.STRETCH)
    stretches["first"], stretches["stop"] = first, grid.firsts[1:]
    stretches["forward"] = _courant(road.profile("free_flow_speed", middle) * dt / dx)
    stretches["backward"] = _courant(road.profile("wave_speed", middle) * dt / dx)
    for wave in "forward", "backward":
        lag = np.minimum(1 / stretches[wave], 1e15)
        stretches[f"{wave}_whole"] = whole = np.floor(lag + 1e-9)
        stretches[f"{wave}_part"] = np.where(lag - whole > 1e-9, lag - whole, 0.0)
        stretches[f"{wave}_longest"] = whole.max()
    stretches["jam"] = road.profile("jam_density", middle) * dx
    stretches["capacity"] = road.profile("capacity", middle) * dt
    stretches["critical"] = road.profile("critical_density", middle) * dx

    lines: list[tuple[float, float]] = []
    for stretch, section, width in zip(stretches, road.section_index(middle), dx, strict=True):
        diagram = road.sections[section].diagram
        if not isinstance(diagram, Polygon):
            stretch["curvature"] = stretch["forward"] / stretch["jam"]
        elif diagram.kind == "piecewise":
            stretch["first_line"] = len(lines)
            for (k0, q0), (k1, q1) in pairwise(diagram.corners[1:-1]):
                slope = (q1 - q0) / (k1 - k0)
                lines.append(((q0 - slope * k0) * dt, slope * dt / width))
            stretch["stop_line"] = len(lines)
    return stretches, np.array(lines, dtype=float).reshape(-1, 2)


def _courant(number: Floats) -> Floats:
    """A step at the stability limit is exactly at it, whichever way it was rounded."""
    return np.where(number > 1 - 1e-11, 1.0, number)
