"""Place the nodes, and connect boundaries, ramps, meters and events to them."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from vtsim.model.boundary import CountLimit, Demand, Ends, Free, Open, Supply
from vtsim.model.ramps import Alinea, Entry, Exit
from vtsim.model.road import SAME_PLACE
from vtsim.model.series import Series
from vtsim.solvers.engine import layout
from vtsim.solvers.engine.inputs import Inputs
from vtsim.solvers.engine.layout import NONE, Records
from vtsim.solvers.planning.plan import Plan

_OPEN_SPACE = Series.constant(1e100)


def wire(plan: Plan, stretches: Records, inputs: Inputs) -> tuple[Records, Records, Records]:
    """The node, ramp and meter records. Ramps are sorted by edge, exits before entries."""
    size = plan.grid.cells
    limits = _event_limits(plan)
    ends = [0] if plan.is_ring else [0, size]
    edges = np.array(sorted({*ends, *plan.ramp_edges.tolist(), *limits}))

    nodes = np.zeros(len(edges), layout.NODE)
    nodes["edge"] = edges
    nodes["upstream"] = (edges - 1) % size if plan.is_ring else np.maximum(edges - 1, 0)
    nodes["downstream"] = np.minimum(edges, size - 1)
    nodes["last_edge"] = np.where(plan.is_ring & (edges == 0), size, edges)
    nodes["origin"] = nodes["sink_input"] = nodes["priority"] = NONE
    nodes["limit"] = nodes["calm_arrivals"] = math.inf
    nodes["limit_input"] = [inputs.add_flow(limits[e]) if e in limits else NONE for e in edges]

    slots = 2 * plan.ramp_edges + ~plan.is_exit
    order = np.argsort(slots, kind="stable")
    for offset, field in enumerate(["first_exit", "first_entry", "stop_entry"]):
        nodes[field] = np.searchsorted(slots[order], 2 * edges + offset)
    ramps, meters = [], []
    for place, column in enumerate(order.tolist()):
        ramp = plan.problem.ramps[column]
        ramps.append(_ramp_record(ramp, column, plan.grid.dt, inputs))
        if isinstance(ramp, Entry) and ramp.priority is not None:
            nodes["priority"][np.searchsorted(edges, plan.ramp_edges[column])] = ramp.priority
        if isinstance(ramp, Entry) and isinstance(ramp.meter, Alinea):
            meters.append(_meter_record(ramp.meter, place, plan))

    bare = (nodes["first_exit"] == nodes["stop_entry"]) & (nodes["limit_input"] == NONE)
    boundary = plan.problem.boundary
    if isinstance(boundary, Ends):
        nodes["seam"][0] = bare[0] and isinstance(boundary.upstream, Open)
        nodes["seam"][-1] = bare[-1] and isinstance(boundary.downstream, Open)
        if isinstance(boundary.upstream, Demand):
            capacity = plan.problem.road.sections[0].diagram.capacity
            origin = Entry("upstream", 0.0, boundary.upstream.flow, capacity)
            nodes["origin"][0] = len(ramps)
            ramps.append(_ramp_record(origin, len(ramps), plan.grid.dt, inputs))
        _attach_sink(nodes[-1], boundary.downstream, inputs)
    else:
        shape = stretches[["forward", "backward", "jam", "capacity", "critical", "curvature"]]
        nodes["seam"][0] = bare[0] and np.allclose(shape[0].item(), shape[-1].item(), 1e-12, 0)
    return nodes, np.array(ramps, layout.RAMP), np.array(meters, layout.METER)


def _event_limits(plan: Plan) -> dict[int, Series]:
    """The cap on the mainline's flow at each edge that an event covers."""
    road, grid = plan.problem.road, plan.grid
    last = grid.cells - 1
    parts: dict[int, list[Series]] = defaultdict(list)
    for event in plan.problem.events:
        first, final = grid.edge_at([event.at, event.to]).tolist()
        for edge in range(first, final + 1):
            inside = min(edge, last) if edge == first else edge - 1
            limit = event.limit(road.section_at(grid.centres[inside]))
            parts[edge % grid.cells if plan.is_ring else edge].append(limit)
    for edge, here in parts.items():
        # A step that an event covers in part gets a mean, so the cap must be finite outside it.
        feeding = (edge - 1) % grid.cells if plan.is_ring else max(edge - 1, 0)
        here.append(Series.constant(road.section_at(grid.centres[feeding]).diagram.capacity))
    return {edge: Series.combine(here, np.min) for edge, here in parts.items()}


def _attach_sink(node: Any, end: Free | Open | Supply | CountLimit, inputs: Inputs) -> None:
    match end:
        case Free():
            node["sink_input"] = inputs.add_flow(_OPEN_SPACE)
        case Supply(flow):
            node["sink_input"] = inputs.add_flow(flow)
        case CountLimit(rate, initial):
            node["sink_input"] = inputs.add_flow(rate)
            node["counted"], node["allowance"] = True, initial


def _ramp_record(ramp: Entry | Exit, column: int, dt: float, inputs: Inputs) -> Records:
    record = np.zeros((), layout.RAMP)
    record["column"], record["meter_input"] = column, NONE
    if isinstance(ramp, Exit):
        record["input"] = inputs.add_share(ramp.split)
        return record
    record["input"] = inputs.add_flow(ramp.demand)
    record["capacity"] = record["limit"] = ramp.capacity * dt
    if isinstance(ramp.meter, Series):
        record["meter_input"] = inputs.add_flow(ramp.meter)
    elif ramp.meter is not None:
        record["limit"] = min(ramp.capacity, ramp.meter.max_rate) * dt
    return record


def _meter_record(meter: Alinea, ramp: int, plan: Plan) -> Records:
    grid = plan.grid
    cell = int(np.searchsorted(grid.edges[1:-1], meter.detector + SAME_PLACE, side="right"))
    record = np.zeros((), layout.METER)
    record["ramp"], record["cell"] = ramp, cell
    record["period"] = max(1, round(min(meter.period / grid.dt, grid.steps)))
    record["set_point"] = meter.set_point * grid.widths[cell]
    record["gain"] = meter.gain * grid.dt / grid.widths[cell]
    record["min_rate"], record["max_rate"] = meter.min_rate * grid.dt, meter.max_rate * grid.dt
    record["max_queue"] = meter.max_queue
    return record
