"""Give a calibrated road new days, from all their counts and the speeds at the road's two ends."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError, spelled
from vtsim.files import units
from vtsim.files.timeline import show_duration
from vtsim.files.zones import HOUR
from vtsim.model.boundary import Demand, Ends
from vtsim.model.diagram import Polygon
from vtsim.model.ramps import Entry
from vtsim.model.road import SAME_PLACE
from vtsim.results.means import detector_means
from vtsim.results.writer import record
from vtsim.scenario.scenario import Scenario
from vtsim.solvers.simulate import Progress
from vtsim.studies.detectors.measurements import Measurements, Site, post_name
from vtsim.studies.detectors.request import Request
from vtsim.studies.detectors.selection import Selection, select
from vtsim.studies.fitting.calibration import Calibration, check_enough, fit_days
from vtsim.studies.fitting.corridor import Corridor, Part, frames_in
from vtsim.studies.fitting.diagrams import Shape, StationDiagram
from vtsim.studies.fitting.history import likely_speeds, read_history, stated_biases
from vtsim.studies.fitting.miscounts import balance
from vtsim.studies.fitting.observations import Observations
from vtsim.studies.fitting.queue_heads import QueueHeads
from vtsim.studies.fitting.ramp_flows import SIGNS, RampFlows
from vtsim.studies.fitting.survey import Bottlenecks, Survey

_SECTION = re.compile(r"(?:before|at|after) (-?[\d.]+)(?: \(\d+\))?")
_RAMP_KEYS = {"name", "type", "at", "demand", "priority", "split"}
_ANY_SPEED = 100.0
"""It stands in for every speed where only the counts may have a say."""


class NewDays(NamedTuple):
    calibration: Calibration
    counts: Selection
    """What it was fitted to, without any speeds."""


def is_calibrated(scenario: Scenario) -> bool:
    """A calibrated road names its sections after its stations."""
    return len(_posts(scenario)) > 1 and scenario.display.mileposts is not None


def fit_new_days(
    scenario: Scenario,
    raw: Measurements,
    dates: Sequence[datetime.date | None],
    request: Request,
    progress: Progress | None = None,
) -> NewDays:
    """The speeds of the stations between the first and the last have no effect on the answer."""
    _check_road(scenario, raw)
    if scenario.days:
        scenario = scenario.on_day(scenario.days[0], own_capacities=False)
    posts = np.array(_posts(scenario))
    counts, ends = _screened(_on(raw, dates), posts, request)
    measured = replace(counts.history.at_posts(posts), speed=ends)
    for date in dates:
        check_enough(replace(measured, speed=measured.flow).on(date), date)

    new, unlisted = _with_ramps_of(scenario, Observations.of(measured))
    biases = stated_biases(scenario, posts)
    if biases is None:
        biases = _biases_of(new)
    stored = read_history(scenario)
    past = Observations.of(stored.at_posts(posts)).corrected(biases) if stored else None
    past = past or _simulated(scenario, new)
    new = new.corrected(biases).filled_like(past)
    speeds = likely_speeds(past, new)
    is_end = np.isin(np.arange(len(posts)), [0, len(posts) - 1]) & np.isfinite(new.speed)
    new = replace(new, speed=np.where(is_end, new.speed, speeds))

    ramps = RampFlows.guess(new, unlisted)
    corridor, priorities = _corridor(scenario, new, ramps)
    stations = [corridor.parts[at].shape for at in scenario.problem.road.section_index(new.x)]
    survey = Survey(
        observed=new,
        biases=biases,
        diagrams=[StationDiagram(shape, ()) for shape in stations],
        ramps=ramps,
        heads=QueueHeads.none(new),
        corridor=corridor,
        priorities=priorities,
        bottleneck_sections=np.flatnonzero(_are_bottlenecks(scenario)),
        speeds_guessed=True,
    )
    narrow = [scenario.problem.road.sections[at] for at in survey.bottleneck_sections]
    capacity = np.array([section.diagram.capacity for section in narrow])
    road = Bottlenecks(capacity, capacity * [1 - section.capacity_drop for section in narrow])
    calibration = fit_days(survey, scenario.display.system, progress, road, scenario)

    def blank(part: Measurements) -> Measurements:
        return replace(part, speed=np.full(part.flow.shape, np.nan))

    return NewDays(
        calibration, replace(counts, history=blank(counts.history), day=blank(counts.day))
    )


def _on(raw: Measurements, dates: Sequence[datetime.date | None]) -> Measurements:
    for date in dates:
        raw.on(date)  # This refuses a day that the files lack.
    return raw.only(filter(None, dates)) if raw.dated else raw


def _posts(scenario: Scenario) -> list[float]:
    """Of the stations, in the order of travel."""
    names = map(_SECTION.fullmatch, scenario.section_names)
    return list(dict.fromkeys(float(name[1]) for name in names if name))


def _are_bottlenecks(scenario: Scenario) -> list[bool]:
    blocks, sections = scenario.blocks.road.sections or (), scenario.problem.road.sections
    return [
        "capacity" not in (block.not_observed or ()) or section.capacity_drop > 0
        for block, section in zip(blocks, sections, strict=True)
    ]


def _check_road(scenario: Scenario, raw: Measurements) -> None:
    """Refuse what the fit's model of the road lacks."""

    def refuse(problem: str, remedy: str, *key: str | int) -> NoReturn:
        with scenario.source.locating():
            raise InputError(problem, remedy, key=key)

    def refuse_key(*key: str | int) -> NoReturn:
        remedy = "Use the scenario that `vtsim calibrate` wrote, and add this afterwards."
        refuse("new days cannot be fitted to a road with this", remedy, *key)

    problem, blocks = scenario.problem, scenario.blocks
    if not is_calibrated(scenario):
        remedy = "Only a scenario that `vtsim calibrate` wrote can be given new days."
        refuse("its sections are not named after stations", remedy, "road")
    upstream = problem.boundary.upstream if isinstance(problem.boundary, Ends) else None
    added = {
        "inflow": blocks.inflow,
        "lane_groups": problem.groups,
        "events": blocks.days and blocks.events,
        "demand_scale": blocks.demand_scale != 1,
        "boundary": not isinstance(upstream, Demand) or upstream.max_wait < math.inf,
    }
    for key in (key for key, value in added.items() if value):
        refuse_key(key)
    for index, section in enumerate(problem.road.sections):
        if not (isinstance(section.diagram, Polygon) and Shape.can_be(section.diagram)):
            refuse_key("road", "sections", index, "diagram")
    for index, (block, ramp) in enumerate(zip(blocks.ramps, problem.ramps, strict=True)):
        for key in sorted(block.model_fields_set - _RAMP_KEYS):
            refuse_key("ramps", index, key)
        is_plain = not isinstance(ramp, Entry) or ramp.priority is not None
        if not is_plain or np.abs(problem.road.ends[1:-1] - ramp.at).min() > SAME_PLACE:
            refuse_key("ramps", index)
    every = blocks.fitted_to.every if blocks.fitted_to else problem.resolution.every
    if every and abs(every * HOUR - raw.seconds) > 0.5:
        theirs, own = show_duration(every), show_duration(raw.interval)
        remedy = f"Join these with {spelled('every', theirs)}, or calibrate the road anew."
        refuse(f"it was fitted to intervals of {theirs}, and the files have {own}", remedy)
    if raw.system != scenario.display.system:
        theirs, own = (units.LENGTH.bare_unit(x) for x in (scenario.display.system, raw.system))
        remedy = f"Check their unit, and give it with {spelled('units', {'position': 'UNIT'})}."
        refuse(f"its stations' positions are in {theirs}, and the files' in {own}", remedy)


def _screened(raw: Measurements, posts: Floats, request: Request) -> tuple[Selection, Floats]:
    """The counts at these mileposts, screened without any speeds; and the speeds at both ends."""
    on_road = np.isin(raw.posts.round(4), posts)
    if on_road.sum() < 2:
        raise InputError(
            f"the road's stations are at {post_name(posts[0])} to {post_name(posts[-1])}, and the "
            "files have fewer than two of them",
            "Give files of that road, with the options that it was calibrated with.",
            file=request.files[0],
        )
    plain = replace(raw, speed=np.full(raw.flow.shape, _ANY_SPEED), rising=posts[0] < posts[-1])
    counts = select(plain.without(~on_road), None, replace(request, withhold=()))
    sound = raw.stations([site in counts.history.sites for site in raw.sites])
    ends = sound.without(np.isnan(counts.history.flow)).at_posts(posts).speed
    ends[:, 1:-1] = np.nan
    others = raw.stations(~on_road).sites
    faults = {site: why for site, why in counts.faults.items() if site not in others}
    return replace(counts, faults=faults), ends


def _with_ramps_of(scenario: Scenario, new: Observations) -> tuple[Observations, dict[int, float]]:
    """With the road's listed ramps in place of the files'; and the sign of each gap's net flow."""
    sites, places, counts, unlisted = [], [], [], dict[int, float]()
    counters = {
        name: new.ramp_flow[..., at]
        for at, site in enumerate(new.ramp_sites)
        for name in (site.id, f"{site.kind} {site.label}")
    }
    gaps = {f"before {post_name(site.post)}": gap for gap, site in enumerate(new.sites[1:])}
    for ramp in scenario.problem.ramps:
        site = Site(0.0, ramp.name, "entry" if isinstance(ramp, Entry) else "exit")
        if (gap := gaps.get(ramp.name.removeprefix(f"{site.kind} "))) is not None:
            unlisted[gap] = unlisted.get(gap, 0.0) + SIGNS[site.kind]
            continue
        lanes = next((each.lanes for each in new.ramp_sites if each.id == ramp.name), None)
        sites.append(replace(site, lanes=lanes))
        places.append(ramp.at)
        counts.append(counters.get(ramp.name, np.full(new.flow.shape[:2], np.nan)))
    flow = np.stack(counts, axis=-1) if counts else new.flow[..., :0]
    return replace(new, ramp_sites=tuple(sites), ramp_x=np.array(places), ramp_flow=flow), unlisted


def _corridor(scenario: Scenario, new: Observations, ramps: RampFlows) -> tuple[Corridor, Floats]:
    """And the priority of each ramp."""
    road, posts, parts, station = scenario.problem.road, _posts(scenario), [], 0
    for name, section in zip(scenario.section_names, road.sections, strict=True):
        if named := _SECTION.fullmatch(name):
            station = posts.index(float(named[1]))
        assert isinstance(section.diagram, Polygon)
        parts.append(Part(name, station, Shape.of(section.diagram)))
    junctions = np.searchsorted([part.station for part in parts], np.arange(1, len(posts)))

    written, places, priorities = {ramp.name: ramp for ramp in scenario.problem.ramps}, [], []
    for ramp in ramps.ramps:
        ending = f"before {post_name(posts[ramp.gap + 1])}"
        names = [ramp.site.id] if ramp.site else [f"entry {ending}", f"exit {ending}"]
        own = next(written[name] for name in names if name in written)
        places.append(road.ends[np.abs(road.ends - own.at).argmin()])
        priorities.append(own.priority if isinstance(own, Entry) else 0.0)
    frame = new.interval / frames_in(new)
    dt = frame / math.ceil(frame / scenario.plan.grid.dt - 1e-6)
    sections = np.searchsorted(road.ends, places)
    corridor = Corridor.of(tuple(parts), road.ends, junctions, sections, dt, new, ramps)
    return corridor, np.array(priorities, dtype=float)


def _biases_of(new: Observations) -> Floats:
    """For a scenario that does not state them."""
    counted = np.isfinite(new.flow).any(axis=(0, 1))
    flow = np.where(counted, new.flow, np.nansum(new.flow, axis=-1, keepdims=True) / counted.sum())
    return balance(replace(new, flow=flow, speed=np.full(flow.shape, _ANY_SPEED))).biases


def _simulated(scenario: Scenario, new: Observations) -> Observations:
    """A scenario that does not say what it was fitted to has its own days to go by."""
    timeline = scenario.display.timeline
    t = np.arange(round(timeline.duration / new.interval) + 1, dtype=np.float64) * new.interval
    days = [scenario.on_day(date) for date in scenario.days] or [scenario]
    _, flow, speed = np.stack([detector_means(record(day, None), t, new.x) for day in days], axis=1)
    start, dates = round((timeline.start or 0.0) * HOUR), scenario.days or (timeline.date,)
    return replace(new, dates=dates, start=start, flow=flow, speed=speed)
