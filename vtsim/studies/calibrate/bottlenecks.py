"""Name the places that hold the queues of a calibrated day."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vtsim.results.measures import QUEUED
from vtsim.studies.calibrate.day import Day, Unknowns
from vtsim.studies.calibrate.traffic import Traffic

_AT_CAPACITY = 0.99
_WORTH_NAMING = 0.5
"""In hours."""


class Bottleneck(NamedTuple):
    sections: range
    """From the junction that holds the queue to the next. The first is the narrowest."""
    capacity: float
    hours: float
    """For how long it ran at capacity with a queue behind it."""


def find_bottlenecks(day: Day, unknowns: Unknowns) -> list[Bottleneck]:
    """Those that hold a queue for longest come first."""
    corridor = day.corridor
    traffic = Traffic.of(day.problem(unknowns, corridor.frames))
    plan, frame = traffic.plan, day.measured.interval / corridor.frames
    queued = traffic.density > QUEUED * plan.profile("critical_density")
    found = []
    for first, stop in pairwise([*corridor.firsts[1:].tolist(), len(corridor.parts)]):
        edge = int(plan.grid.edge_at(corridor.ends[first]))
        capacity = plan.problem.road.sections[first].diagram.capacity
        full = traffic.received[:, edge] >= _AT_CAPACITY * capacity
        if (hours := float(np.sum(full & queued[:, edge - 1]) * frame)) >= _WORTH_NAMING:
            found.append(Bottleneck(range(first, stop), capacity, hours))
    return sorted(found, key=lambda bottleneck: -bottleneck.hours)
