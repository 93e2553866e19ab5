"""The node model, which serves every scheme at the road's ends, ramps and events."""

from typing import Any

from vtsim.model.arrays import Floats
from vtsim.solvers.compiler import inline
from vtsim.solvers.layout import NONE, RECEIVED, SENT, Records


@inline
def cross(node: Any, ramps: Records, cells: Floats) -> None:
    """Move one step's vehicles through a node. Most often all pass, and the ramps can wait."""
    staying = (1.0 - node.split) * node.demand
    if node.calm and staying <= min(node.limit, node.supply - node.arrivals):
        sent, passing, received = node.demand, staying, staying + node.arrivals
        node.calm_steps += 1
    else:
        sent, passing, received = _share(node, ramps)
    node.sent += sent
    node.passed += passing
    cells[SENT, node.last_edge] = sent
    cells[RECEIVED, node.edge] = received


@inline
def catch_up(nodes: Records, ramps: Records) -> None:
    """Before any series or meter changes, give the ramps what `cross` has summed for them."""
    for node in nodes:
        for ramp in range(node.first_exit, node.stop_entry):
            times = node.sent if ramp < node.first_entry else node.calm_steps
            ramps[ramp].passed += ramps[ramp].value * times
        node.sent, node.calm_steps, node.calm = 0.0, 0, False


@inline
def _share(node: Any, ramps: Records) -> tuple[float, float, float]:
    """The vehicles that reach the node, that pass it on the mainline, and that leave it.

    1. Exits take their shares of what arrives, first in, first out.
    2. An event caps what stays on the mainline.
    3. That and the entries share the supply: in proportion, or by Daganzo's priority rule.
    """
    demand = node.demand if node.origin == NONE else _offer(ramps[node.origin])
    supply = node.supply if node.sink_input == NONE else node.sink + node.allowance
    staying = (1.0 - node.split) * demand
    passing = min(staying, node.limit)
    offered = 0.0
    for entry in range(node.first_entry, node.stop_entry):
        offered += _offer(ramps[entry])

    admitted = 1.0
    if passing + offered > supply:
        if node.priority >= 0.0 and offered > 0.0:
            joining = min(offered, max(node.priority * supply, supply - passing))
            admitted = joining / offered
            passing = max(supply - joining, 0.0)
        else:
            admitted = supply / (passing + offered)
            passing *= admitted
    sent = demand if passing >= staying else min(passing / (1.0 - node.split), demand)

    node.calm, node.arrivals = node.origin == NONE and node.sink_input == NONE, 0.0
    for index in range(node.first_entry, node.stop_entry):
        entry = ramps[index]
        _release(entry, admitted * _offer(entry))
        node.calm &= entry.queue == 0.0 and entry.value <= entry.limit
        node.arrivals += entry.value
    if node.origin != NONE:
        _release(ramps[node.origin], sent)
    received = passing + admitted * offered
    if node.counted:
        node.allowance = max(supply - received, 0.0)
    return sent, passing, received


@inline
def _offer(entry: Any) -> float:
    return float(min(entry.limit, entry.queue + entry.value))


@inline
def _release(entry: Any, vehicles: float) -> None:
    waiting = entry.queue + entry.value
    queue = waiting - vehicles if vehicles < waiting else 0.0
    entry.waited += 0.5 * (entry.queue + queue)
    entry.queue = queue
    entry.passed += vehicles
