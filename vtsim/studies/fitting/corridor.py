"""Lay out the road from the first station to the last.

Each gap between stations has a junction: its last entry, or else its middle. There the number of
lanes changes, a bottleneck holds its queue, and ramps that are not listed join or leave. Close to
a station the road has that station's own diagram, and farther off the region's. Every ramp stands
where two sections meet, and no section is shorter than a cell.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import isotonic_regression

from vtsim.arrays import Floats, Ints
from vtsim.files.zones import HOUR
from vtsim.model.problem import Problem, Resolution
from vtsim.model.road import Road, Section
from vtsim.solvers.planning.grid import Grid, make_grid
from vtsim.studies.detectors.measurements import post_name
from vtsim.studies.fitting.diagrams import (
    HEADROOM,
    Shape,
    StationDiagram,
    shapes_between,
    top_flow,
)
from vtsim.studies.fitting.observations import Observations
from vtsim.studies.fitting.ramp_flows import Ramp, RampFlows

_STEPS = (5.0, 4.0, 3.0, 2.0, 1.0, 0.5, 0.25)
"""In seconds. A longer step would move ramps too far from their places."""
_FRAME = 60
"""The longest time, in seconds, over which the fit takes traffic to be unchanged."""
_ROOM = 1.02
"""A section is this much longer than a cell must be, so that rounding does not shrink the step."""
_BESIDE = 0.01
"""The km within which two ramps share a place, and by which a ramp keeps clear of a station."""


class Part(NamedTuple):
    """A section of the road."""

    name: str
    station: int
    shape: Shape


@dataclass(frozen=True, eq=False)
class Corridor:
    parts: tuple[Part, ...]
    ends: Floats
    """0, then where each section ends."""
    junctions: Ints
    """The section that follows each gap's junction."""
    ramp_sections: Ints
    """The section that follows each ramp."""
    flow: Floats
    """By day, interval and section: what the stations and the ramps say passed there."""
    dt: float
    frames: int
    """The fit looks at the traffic so many times in each interval of the data."""

    @classmethod
    def lay_out(cls, observed: Observations, own: list[StationDiagram], ramps: RampFlows) -> Self:
        x, shapes = observed.x, [each.shape for each in own]
        fastest = max(max(shape.free_flow_speed, shape.wave_speed) for shape in shapes) * _ROOM
        dt = _step(observed, fastest, observed.seconds / frames_in(observed)) / HOUR
        junctions, places = _nodes(x, ramps.ramps, fastest * dt)
        ends = _ends(x, np.append(junctions, places), fastest * dt)

        flow = _flows(ends, places, observed, ramps)
        between, parts = shapes_between(shapes), []
        names: Counter[str] = Counter()
        for start, end, top in zip(ends[:-1], ends[1:], top_flow(flow), strict=True):
            station = int(np.searchsorted(junctions, start, side="right"))
            side, shape = "at", shapes[station]
            if not start <= x[station] <= end:
                side, gap = ("before", station - 1) if end < x[station] else ("after", station)
                shape = replace(between[gap], capacity=max(shape.capacity, HEADROOM * top))
            names[name := f"{side} {post_name(observed.sites[station].post)}"] += 1
            parts.append(Part(name + f" ({names[name]})" * (names[name] > 1), station, shape))
        following = [np.searchsorted(ends, each) for each in (junctions, places)]
        return cls(tuple(parts), ends, following[0], following[1], flow, dt, frames_in(observed))

    @classmethod
    def of(
        cls, parts: tuple[Part, ...], ends: Floats, junctions: Ints, ramp_sections: Ints, dt: float,
        observed: Observations, ramps: RampFlows,
    ) -> Self:  # fmt: skip
        """A road that is laid out already."""
        flow = _flows(ends, ends[ramp_sections], observed, ramps)
        return cls(parts, ends, junctions, ramp_sections, flow, dt, frames_in(observed))

    @cached_property
    def grid(self) -> Grid:
        """The cells that the solver will give this road."""
        diagrams = (part.shape.diagram() for part in self.parts)
        road = Road(tuple(map(Section, np.diff(self.ends).tolist(), diagrams)))
        return make_grid(Problem(road, self.dt, Resolution(dt=self.dt)))

    def by_cell(self, values: Floats) -> Floats:
        """From a value for each section, along the last axis."""
        return np.repeat(values, self.grid.counts, axis=-1)


def frames_in(observed: Observations) -> int:
    return math.ceil(observed.seconds / _FRAME)


def _flows(ends: Floats, places: Floats, observed: Observations, ramps: RampFlows) -> Floats:
    """A section carries what the next station counts, but for the ramps on the way there."""
    onward = np.searchsorted(observed.x, ends[:-1])
    gaps = np.array([ramp.gap for ramp in ramps.ramps], dtype=int)
    on_the_way = (gaps[:, None] + 1 == onward) & (places[:, None] > ends[:-1])
    return np.asarray(np.maximum(observed.filled_flow[..., onward] - ramps.flow @ on_the_way, 0.0))


def _step(observed: Observations, fastest: float, frame: float) -> float:
    """The seconds in a step that gives most gaps four cells or more, and leaves room for all."""
    crossings = np.diff(observed.x) / fastest * HOUR
    longest = float(np.median(crossings)) / 4
    if observed.ramp_sites:
        nodes = len(observed.ramp_sites) + len(observed.x)
        longest = min(longest, crossings.sum() / nodes)
    round_steps = [step for step in _STEPS if step <= longest and frame % step == 0]
    return round_steps[0] if round_steps else frame / math.ceil(frame / min(longest, _STEPS[0]))


def _nodes(x: Floats, ramps: tuple[Ramp, ...], cell: float) -> tuple[Floats, Floats]:
    """Where each junction and each ramp goes: at least a cell apart, or in one place."""
    wanted: list[float] = []
    gaps: list[int] = []
    junctions, nodes = np.zeros(len(x) - 1, dtype=int), np.zeros(len(ramps), dtype=int)
    for gap in range(len(x) - 1):
        here = [index for index, ramp in enumerate(ramps) if ramp.gap == gap]
        junction, places, numbers = _nodes_of_gap(
            [ramps[i] for i in here], x[gap], x[gap + 1], cell
        )
        junctions[gap], nodes[here] = len(wanted) + junction, len(wanted) + numbers
        wanted += places
        gaps += [gap] * len(places)

    # With a cell taken off for each node before it, the places need only be in order.
    taken = cell * np.arange(1, len(wanted) + 1)
    lowest = np.maximum.accumulate(x[gaps] + _BESIDE - taken)
    highest = np.minimum.accumulate((x[1:][gaps] - _BESIDE - taken)[::-1])[::-1]
    spread = np.clip(isotonic_regression(wanted - taken).x, lowest, highest)
    spread = np.clip(spread, 0.0, x[-1] - taken[-1] - cell) + taken
    return spread[junctions], spread[nodes]


def _nodes_of_gap(
    ramps: list[Ramp], start: float, end: float, cell: float
) -> tuple[int, list[float], Ints]:
    """The junction's node, the places wanted for the nodes, and each ramp's node.

    Ramps share a node where they are close or the gap is short, but two entries never do.
    """
    middle, listed = (start + end) / 2, [ramp for ramp in ramps if ramp.site]
    near = [ramp.x for ramp in listed if abs(ramp.x - middle) < cell]
    junction = max([ramp.x for ramp in listed if ramp.sign > 0] or near or [middle])
    wanted = [*(ramp.x if ramp.site else junction for ramp in ramps), junction]
    enters = [*(ramp.sign >= 0 for ramp in ramps), False]
    apart = _BESIDE if len(set(wanted)) * cell <= end - start else np.inf
    places: list[float] = []
    nodes, has_entry = np.zeros(len(wanted), dtype=int), False
    for index in np.argsort(wanted, kind="stable"):
        if not places or wanted[index] - places[-1] > apart or (has_entry and enters[index]):
            places.append(wanted[index])
            has_entry = False
        nodes[index] = len(places) - 1
        has_entry |= enters[index]
    return int(nodes[-1]), places, nodes[:-1]


def _ends(x: Floats, nodes: Floats, cell: float) -> Floats:
    """A station's own section is one cell long, or reaches to the next node if that is near."""
    ends = np.unique([0.0, *nodes, x[-1]])
    for border in [cell, x[-1] - cell, *(x[1:-1] - cell / 2), *(x[1:-1] + cell / 2)]:
        if 0 < border < x[-1] and np.abs(ends - border).min() >= 0.999 * cell:
            ends = np.sort(np.append(ends, border))
    return ends
