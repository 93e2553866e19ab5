"""The node model, which serves every scheme at the road's ends, ramps and events."""

from typing import Any

from vtsim.model.arrays import Floats
from vtsim.solvers.compiler import inline
from vtsim.solvers.layout import NONE, RECEIVED, SENT, Records


@inline
def cross(node: Any, ramps: Records, cells: Floats) -> None:
    """Move one step's vehicles through a node.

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

    for leaving in range(node.first_exit, node.first_entry):
        ramps[leaving].passed += ramps[leaving].value * sent
    for entry in range(node.first_entry, node.stop_entry):
        _release(ramps[entry], admitted * _offer(ramps[entry]))
    if node.origin != NONE:
        _release(ramps[node.origin], sent)
    received = passing + admitted * offered
    node.passed += passing
    if node.counted:
        node.allowance = max(supply - received, 0.0)
    cells[SENT, node.last_edge] = sent
    cells[RECEIVED, node.edge] = received


@inline
def _offer(entry: Any) -> float:
    return float(min(entry.limit, entry.queue + entry.value))


@inline
def _release(entry: Any, vehicles: float) -> None:
    queue = max(entry.queue + entry.value - vehicles, 0.0)
    entry.waited += 0.5 * (entry.queue + queue)
    entry.queue = queue
    entry.passed += vehicles
