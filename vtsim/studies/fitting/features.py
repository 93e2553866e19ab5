"""A calibration's bottlenecks, ramps and events, as rows. Values are in km, h and veh."""

from collections.abc import Sequence

import numpy as np

from vtsim.arrays import Floats
from vtsim.results.queues import queued
from vtsim.results.stored import Stored
from vtsim.studies.detectors.measurements import post_name
from vtsim.studies.fitting.calibration import Calibration
from vtsim.studies.fitting.ramp_flows import SIGNS
from vtsim.studies.records import Record

_AT_CAPACITY = 0.98
"""A flow of this share of the discharge is the bottleneck's own, and no queue from further on."""


class BottleneckRow(Record):
    section: str
    milepost: float
    capacity_veh_h: float
    capacity_drop: float
    measured_queue_h: float | None
    simulated_queue_h: float
    capacity_spread: float
    """The standard deviation from day to day, as a share of the capacity."""


class RampRow(Record):
    name: str
    type: str
    milepost: float
    listed: bool
    """In the table of stations."""
    counted: float
    """The share of the intervals that have a count."""
    vehicles: float
    highest_veh_h: float


class EventRow(Record):
    date: str | None
    name: str
    milepost: float
    start: str
    end: str
    capacity_veh_h: float


def bottlenecks(calibration: Calibration, results: Sequence[Stored]) -> list[BottleneckRow]:
    """Hours are a day's mean. Those that hold a queue for longest come first."""
    survey, road, rows = calibration.survey, calibration.bottlenecks, []
    corridor, interval = survey.corridor, survey.observed.interval
    starts, factors = corridor.ends[survey.bottleneck_sections], calibration.factors
    held = np.mean([_hours_held(result, starts) for result in results], axis=0)
    for index, section in enumerate(survey.bottleneck_sections):
        seen = survey.heads.usual[..., max(corridor.parts[section].station - 1, 0)]
        rows.append(
            BottleneckRow(
                section=corridor.parts[section].name,
                milepost=calibration.milepost(starts[index]),
                capacity_veh_h=float(road.capacity[index]),
                capacity_drop=float(road.drop[index]),
                measured_queue_h=None if calibration.road else seen.sum() * interval / len(seen),
                simulated_queue_h=float(held[index]),
                capacity_spread=float(np.sqrt(np.mean((factors[:, index] - 1) ** 2))),
            )
        )
    return sorted(rows, key=lambda row: -row.simulated_queue_h)


def _hours_held(result: Stored, starts: Floats) -> Floats:
    """For how long each section that starts there was full, with a queue before it."""
    edges = np.abs(result.x_edge[:, None] - starts).argmin(axis=0)
    sections = map(result.scenario.problem.road.section_at, result.x[edges])
    discharge = [each.diagram.capacity * (1 - each.capacity_drop) for each in sections]
    # The flow one cell on includes that of an entry.
    full = result.read("flow")[:, edges + 1] >= _AT_CAPACITY * np.array(discharge)
    return np.asarray(np.diff(result.t) @ (full & queued(result, slice(1, None))[:, edges - 1]))


def ramps(calibration: Calibration) -> list[tuple[int, RampRow]]:
    """The scenario's ramps along the road, each with its index in the survey.

    A net flow may be both an exit and an entry.
    """
    survey, rows = calibration.survey, []
    corridor, interval = survey.corridor, survey.observed.interval
    flows = np.array([each.inflow[:, 1:] for each in calibration.flows]).round()
    counted = np.array([day.of(survey.ramps.counted) for day in calibration.days])
    for index in np.argsort(corridor.ramp_sections, kind="stable").tolist():
        ramp = survey.ramps.ramps[index]
        parts = {"exit": -flows[..., index], "entry": flows[..., index]}
        kinds = [kind for kind, flow in parts.items() if (flow > 0).any()]
        if calibration.road:  # It keeps its ramps, even those that these days do not use.
            kinds = [kind for kind in parts if SIGNS[kind] * ramp.sign >= 0]
        for kind in [ramp.site.kind] if ramp.site and ramp.sign else kinds:
            name = f"{kind} before {post_name(survey.observed.sites[ramp.gap + 1].post)}"
            if ramp.site:
                alone = ramp.site.id and (ramp.sign or len(kinds) < 2)
                name = ramp.site.id if alone else f"{kind} {ramp.site.label}"
            row = RampRow(
                name=name,
                type=kind,
                milepost=calibration.milepost(corridor.ends[corridor.ramp_sections[index]]),
                listed=ramp.site is not None,
                counted=float(counted[..., index].mean()),
                vehicles=float(np.maximum(parts[kind], 0.0).sum() * interval / len(flows)),
                highest_veh_h=float(parts[kind].max(initial=0.0)),
            )
            rows.append((index, row))
    return rows


def events(calibration: Calibration, number: int) -> list[EventRow]:
    """Those of one of the days."""
    day, flows, rows = calibration.days[number], calibration.flows[number], []
    corridor, observed = calibration.survey.corridor, calibration.survey.observed
    date, names = observed.dates[day.index], set[str]()
    for (gap, intervals), capacity in zip(day.incidents, flows.incidents, strict=True):
        name = f"incident before {post_name(observed.sites[gap + 1].post)}"
        start = calibration.clock(intervals.start)
        names.add(name := name + f" at {start}" * (name in names))
        rows.append(
            EventRow(
                date=str(date) if date else None,
                name=name,
                milepost=calibration.milepost(corridor.ends[corridor.junctions[gap]]),
                start=start,
                end=calibration.clock(intervals.stop),
                capacity_veh_h=float(capacity.round()),
            )
        )
    return rows
