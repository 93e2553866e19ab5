"""The derivative of the misfit by every unknown, from one run.

The worth λ(t, x) of one more vehicle is what it adds to the misfit from then on. It follows the
run's own waves backward in time: the adjoint of the conservation law. At each edge the flow is

    passing = min((1 − split)·demand, event's limit, capacity − entry, supply − entry)

and a change goes through whichever term binds. The run is known only by its means in each frame,
so the minimum is softened, and this also lets the fit feel a bottleneck that nearly binds.
"""

import numpy as np

from vtsim.arrays import Floats
from vtsim.solvers.engine.compiler import Kernel
from vtsim.solvers.planning.grid import Grid
from vtsim.studies.calibrate.day import Day, Unknowns
from vtsim.studies.calibrate.misfit import Cost
from vtsim.studies.calibrate.traffic import Traffic, interval_means

_SOFTNESS = 0.04
"""Terms within about this share of capacity bind together."""
_ROUNDING = 0.04
"""The diagram's corners are rounded over this share of the critical density."""
_RELEASE = 1 / 60
"""The hours in which the queue at the upstream end would like to be gone."""


def gradient(day: Day, unknowns: Unknowns, traffic: Traffic, cost: Cost) -> Unknowns:
    """Arrays here have a row for each frame, and a column for each edge or the cell before it.

    The queue at the upstream end is a cell of unit length before the first edge.
    """
    grid, frames = traffic.plan.grid, day.corridor.frames
    junctions = grid.edge_at(day.corridor.junctions)
    entry, split, limit, capacity = (
        np.repeat(values, frames, axis=0) for values in _node_inputs(day, unknowns, grid)
    )
    staying = 1 - split
    demand, demand_slope, supply, supply_slope = _offers(day, unknowns, traffic)
    on_demand, on_limit, on_capacity, on_supply = _binding(
        np.array([staying * demand, limit, capacity - entry, supply - entry]),
        _SOFTNESS * unknowns.capacity.mean(),
    )

    half_flow = np.pad(np.repeat(cost.by_flow / 2, frames, axis=0), ((0, 0), (1, 1)))
    by_density = np.pad(np.repeat(cost.by_density, frames, axis=0), ((0, 0), (1, 0)))
    by_density[:, 0] = cost.by_waiting
    worth = np.zeros_like(half_flow)
    _sweep(
        grid.dt / np.append(1.0, grid.widths),
        by_density,
        half_flow,
        1 / staying,
        on_demand * staying * demand_slope,
        on_supply * supply_slope,
        grid.steps_per_frame,
        np.zeros((2, grid.cells + 2)),
        worth,
    )

    by_received = worth[:, 1:] + half_flow[:, 1:]
    by_sent = half_flow[:, :-1] - worth[:, :-1]
    by_passing = by_received + by_sent / staying
    by_entry = by_received - by_passing * (on_capacity + on_supply)
    by_split = (by_sent / staying - by_passing * on_demand) * traffic.sent
    by_net_flow = np.where(
        unknowns.inflow[:, 1:] < 0,
        -interval_means(by_split[:, junctions], frames) / day.arriving,
        interval_means(by_entry[:, junctions], frames),
    )
    by_limit = interval_means(by_passing * on_limit, frames)
    return Unknowns(
        inflow=np.column_stack([interval_means(worth[:, 0], frames), by_net_flow]),
        capacity=(by_passing * on_capacity)[:, junctions].sum(axis=0) / frames,
        drop_capacity=np.array([by_limit[when, junctions[at]].sum() for at, when in day.drops]),
        supply=by_limit[:, -1] * day.blocked,
    )


def _node_inputs(day: Day, unknowns: Unknowns, grid: Grid) -> tuple[Floats, ...]:
    """The entry, split, limit and capacity at each edge, in each interval."""
    junctions = grid.edge_at(day.corridor.junctions)
    entry, split, limit, capacity = np.zeros((4, len(day.blocked), grid.cells + 1))
    entry[:, junctions] = day.entries(unknowns)
    split[:, junctions] = day.splits(unknowns)
    limit[:] = np.inf
    limit[:, -1] = day.supply(unknowns)
    for (junction, intervals), value in zip(day.drops, unknowns.drop_capacity, strict=True):
        limit[intervals, junctions[junction]] = value
    capacity[:] = np.append(day.corridor.road().profile("capacity", grid.centres), np.inf)
    capacity[:, junctions] = unknowns.capacity
    return entry, split, limit, capacity


def _offers(day: Day, unknowns: Unknowns, traffic: Traffic) -> tuple[Floats, ...]:
    """The demand before each edge and the supply after it, each with its slope by density."""
    grid, corridor, density = traffic.plan.grid, day.corridor, traffic.density
    corners = np.array([(*p.diagram.corners[1], *p.diagram.corners[-2]) for p in corridor.parts])
    road = corridor.road()
    bend, bend_flow, critical, capacity = corners[road.section_index(grid.centres)].T
    wave_speed, jam = (road.profile(name, grid.centres) for name in ("wave_speed", "jam_density"))
    light, heavy = bend_flow / bend, (capacity - bend_flow) / np.maximum(critical - bend, 1e-9)
    steepness = 0.5 / (_ROUNDING * critical)

    def below(corner: Floats) -> Floats:
        return np.asarray(np.clip(0.5 + (corner - density) * steepness, 0.0, 1.0))

    demand, demand_slope, supply, supply_slope = np.zeros((4, *traffic.sent.shape))
    demand[:, 0] = np.repeat(unknowns.inflow[:, 0], corridor.frames) + traffic.waiting / _RELEASE
    demand_slope[:, 0] = 1 / grid.dt
    demand[:, 1:] = np.minimum(
        light * density, capacity - heavy * np.maximum(critical - density, 0)
    )
    demand_slope[:, 1:] = (light - heavy) * below(bend) + heavy * below(critical)
    supply[:, :-1], supply[:, -1] = wave_speed * (jam - density), np.inf
    supply_slope[:, :-1] = -wave_speed
    return demand, demand_slope, supply, supply_slope


def _binding(terms: Floats, softness: float) -> Floats:
    """The share that each term has in a soft minimum of them."""
    weights = np.subtract(terms.min(axis=0), terms, dtype=np.float32)
    weights /= softness
    np.exp(np.maximum(weights, -30.0, out=weights), out=weights)
    return np.asarray(weights / weights.sum(axis=0))


@Kernel
def _sweep(
    rate: Floats, by_density: Floats, half_flow: Floats, sent_per_passing: Floats,
    from_before: Floats, from_after: Floats, steps: int, scratch: Floats, mean_worth: Floats,
) -> None:  # fmt: skip
    """Carry the worth of a vehicle in each cell from the run's end back to its start."""
    worth, by_passing = scratch[0], scratch[1]
    edges = len(rate)
    for frame in range(len(by_density) - 1, -1, -1):
        for _ in range(steps):
            for i in range(edges):
                by_sent = (half_flow[frame, i] - worth[i]) * sent_per_passing[frame, i]
                by_passing[i] = worth[i + 1] + half_flow[frame, i + 1] + by_sent
            for i in range(edges):
                worth[i] += rate[i] * (by_density[frame, i] + by_passing[i] * from_before[frame, i])
            for i in range(1, edges):
                worth[i] += rate[i] * by_passing[i - 1] * from_after[frame, i - 1]
            for i in range(edges):
                mean_worth[frame, i] += worth[i] / steps
