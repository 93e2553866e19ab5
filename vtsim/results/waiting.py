"""Vehicles that wait to get onto the road: at its upstream end, and at its entries."""

from typing import Any, NamedTuple, Self

import numpy as np

from vtsim.arrays import Floats
from vtsim.model.boundary import Demand, Ends
from vtsim.model.ramps import Alinea, Entry, Exit
from vtsim.results.stored import Stored

FEW = 1e-6
"""A number of vehicles that is only rounding."""


class Arrivals(NamedTuple):
    """The vehicles at the upstream end, by each saved time. Those who divert are left out."""

    came: Floats
    entered: Floats
    queue: Floats

    @classmethod
    def of(cls, result: Stored) -> Self:
        entered, queue = result.read("count", np.s_[:, 0]), result.read("queues/upstream")
        # The first edge's count is taken after any exit there.
        for column, ramp in enumerate(result.scenario.problem.ramps):
            if isinstance(ramp, Exit) and ramp.at < result.x[0]:
                left = result.read("ramps/flow", np.s_[:, column]) * np.diff(result.t)
                entered = entered + np.append(0.0, np.cumsum(left))
        return cls(np.maximum.accumulate(entered + queue), np.maximum.accumulate(entered), queue)


def upstream_waiting(result: Stored, arrivals: Arrivals) -> dict[str, float]:
    boundary, came = result.scenario.problem.boundary, 0.0
    if isinstance(boundary, Ends) and isinstance(boundary.upstream, Demand):
        came = float(boundary.upstream.flow.integral(result.t[-1]))
    means = result.read("queues/upstream_mean")
    longest = max(arrivals.queue.max(), means.max())
    # The upstream end goes through the merge rule only if an entry shares its place.
    ramps = result.scenario.problem.ramps
    merges = any(isinstance(ramp, Entry) and ramp.at < result.x[0] for ramp in ramps)
    offer = result.profile("capacity")[0] * _step(result) if merges else 0.0
    diverted = float(_diverted(result, "queues/upstream_diverted", ()))
    return _waiting(came, diverted, float(np.diff(result.t) @ means), longest, offer)


def entry_waiting(result: Stored) -> list[dict[str, Any]]:
    ramps, hours = result.scenario.problem.ramps, np.diff(result.t)
    if not ramps:
        return []
    waited, longest = np.zeros((2, len(ramps)))
    for rows in result.blocks(len(hours)):
        means = result.read("queues/ramps_mean", rows)
        queues = result.read("queues/ramps", slice(rows.start + 1, rows.stop + 1))
        waited += hours[rows] @ means
        longest = np.maximum(longest, np.maximum(queues, means).max(axis=0))
    entries = []
    diverted = _diverted(result, "queues/ramps_diverted", len(ramps)).tolist()
    for ramp, gone, hours_here, queue in zip(ramps, diverted, waited, longest, strict=True):
        if isinstance(ramp, Entry):
            came = float(ramp.demand.integral(result.t[-1]))
            offer = _greatest_rate(result, ramp) * _step(result) if queue > FEW else 0.0
            entries.append({"name": ramp.name} | _waiting(came, gone, hours_here, queue, offer))
    return entries


def _diverted(result: Stored, name: str, shape: int | tuple[()]) -> Floats:
    return result.read(name, -1) if result.has(name) else np.zeros(shape)


def _step(result: Stored) -> float:
    return float(result.totals["dt_s"]) / 3600


def _greatest_rate(result: Stored, entry: Entry) -> float:
    """The flow that an entry can offer to its merge, even when its meter is at its strictest."""
    rate = min(entry.capacity, result.scenario.problem.road.section_at(entry.at).diagram.capacity)
    if entry.meter is None:
        return rate
    meter = entry.meter
    return min(rate, meter.min_rate if isinstance(meter, Alinea) else float(meter.values.min()))


def _waiting(
    came: float, diverted: float, waited: float, longest: float, offer: float
) -> dict[str, float]:
    """`offer` is how many vehicles can be offered to the merge in one step.

    A full merge takes only a share of each offer, so an entry must hold back a few vehicles
    before its whole demand gets in. That queue shrinks with the step, and is no real wait.
    """
    if longest <= max(offer, FEW):
        waited = longest = 0.0
    return {
        "arrived_veh": came,
        "waiting_veh_h": float(waited),
        "mean_wait_s": float(waited / (came - diverted) * 3600) if came - diverted > FEW else 0.0,
        "longest_queue_veh": float(longest),
        "diverted_veh": diverted,
    }
