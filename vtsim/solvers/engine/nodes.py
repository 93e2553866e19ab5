"""The node model, which serves every scheme at the road's ends, ramps and events."""

import math
from typing import Any

from vtsim.arrays import Floats
from vtsim.solvers.engine.compiler import inline
from vtsim.solvers.engine.layout import CAPACITY, NONE, RECEIVED, SENT, Records


@inline
def offer(cells: Floats, node: Any, demand: float, supply: float) -> None:
    """How a scheme tells a node what could reach it, and what could leave it."""
    cells[SENT, node.last_edge], cells[RECEIVED, node.edge] = demand, supply


@inline
def cross(node: Any, ramps: Records, cells: Floats) -> None:
    """Move one step's vehicles through a node. Most often all pass, and the ramps can wait."""
    sent = cells[SENT, node.last_edge]
    received = node.staying * sent + node.calm_arrivals
    if received > cells[RECEIVED, node.edge]:
        sent, received = _share(node, ramps, cells)
        cells[SENT, node.last_edge] = sent
    cells[RECEIVED, node.edge] = received
    node.sent += sent


@inline
def catch_up(nodes: Records, ramps: Records, steps: int) -> None:
    """Before any series or meter changes, count what `cross` has let by in the last `steps`."""
    for node in nodes:
        for ramp in range(node.first_exit, node.stop_entry):
            times = node.sent if ramp < node.first_entry else steps - node.shared_steps
            ramps[ramp].passed += ramps[ramp].value * times
        node.passed += node.staying * node.sent
        node.sent, node.shared_steps, node.calm_arrivals = 0.0, 0, math.inf


@inline
def _share(node: Any, ramps: Records, cells: Floats) -> tuple[float, float]:
    """The vehicles that reach the node, and that leave it.

    1. Exits take their shares of what arrives, first in, first out.
    2. An event caps what stays on the mainline.
    3. That and the entries share the supply: in proportion, or by Daganzo's priority rule.
    """
    demand = cells[SENT, node.last_edge] if node.origin == NONE else _ready(ramps[node.origin])
    supply = cells[RECEIVED, node.edge] if node.sink_input == NONE else node.sink + node.allowance
    staying = node.staying * demand
    passing = min(staying, node.limit)
    offered = 0.0
    for entry in range(node.first_entry, node.stop_entry):
        offered += _ready(ramps[entry])

    admitted = 1.0
    if passing + offered > supply:
        if node.priority >= 0.0 and offered > 0.0:
            joining = min(offered, max(node.priority * supply, supply - passing))
            admitted = joining / offered
            passing = max(supply - joining, 0.0)
        else:
            admitted = supply / (passing + offered)
            passing *= admitted
    sent = demand if passing >= staying else min(passing / node.staying, demand)

    calm = node.origin == NONE and node.sink_input == NONE
    calm &= node.limit >= cells[CAPACITY, node.upstream]
    arrivals = 0.0
    for index in range(node.first_entry, node.stop_entry):
        entry = ramps[index]
        _release(entry, admitted * _ready(entry))
        calm &= entry.queue == 0.0 and entry.value <= entry.limit
        arrivals += entry.value
    if node.origin != NONE:
        _release(ramps[node.origin], sent)
    received = passing + admitted * offered
    if node.counted:
        node.allowance = max(supply - received, 0.0)
    node.calm_arrivals = arrivals if calm else math.inf
    node.shared_steps += 1
    return sent, received


@inline
def _ready(entry: Any) -> float:
    return float(min(entry.limit, entry.queue + entry.value))


@inline
def _release(entry: Any, vehicles: float) -> None:
    waiting = entry.queue + entry.value
    queue = waiting - vehicles if vehicles < waiting else 0.0
    entry.waited += 0.5 * (entry.queue + queue)
    entry.queue = queue
    entry.passed += vehicles
