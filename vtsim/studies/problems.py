"""Problems made from another: with more demand, going on for longer, or day after day."""

import math
import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from vtsim.model.boundary import Demand, Ends
from vtsim.model.events import Event
from vtsim.model.inflow import Formula, Merge
from vtsim.model.problem import Problem
from vtsim.model.ramps import Entry
from vtsim.model.series import ZERO, Series

DAY = 24.0


def demands(problem: Problem) -> list[Series]:
    """What `demand_scale` multiplies."""
    found = [ramp.demand for ramp in problem.ramps if isinstance(ramp, Entry)]
    if isinstance(problem.boundary, Ends) and isinstance(problem.boundary.upstream, Demand):
        found.append(problem.boundary.upstream.flow)
    return found + ([problem.inflow.demand] if isinstance(problem.inflow, Merge) else [])


def with_demand_times(problem: Problem, factor: float) -> Problem:
    if factor == 1:
        return problem
    ends, inflow = problem.boundary, problem.inflow
    if isinstance(ends, Ends) and isinstance(ends.upstream, Demand):
        ends = replace(ends, upstream=replace(ends.upstream, flow=ends.upstream.flow.times(factor)))
    if isinstance(inflow, Merge):
        inflow = replace(inflow, demand=inflow.demand.times(factor))
    ramps = tuple(
        replace(ramp, demand=ramp.demand.times(factor)) if isinstance(ramp, Entry) else ramp
        for ramp in problem.ramps
    )
    return replace(problem, boundary=ends, inflow=inflow, ramps=ramps)


def lengthened(problem: Problem, duration: float) -> Problem:
    """Each series goes on as it would, and so does each event that the run's end has cut off."""
    events = (
        replace(event, end=duration)
        if event.start < event.end and math.isclose(event.end, problem.duration)
        else event
        for event in problem.events
    )
    return replace(problem, duration=duration, events=tuple(events))


def day_after_day(problem: Problem, duration: float) -> Problem:
    """The problem's first 24 hours, with their events, again and again."""
    midnights = DAY * np.arange(math.ceil(duration / DAY))

    def repeated(series: Series) -> Series:
        if len(series.starts) == 1:
            return series
        today = series.starts < DAY - 1e-9
        starts = (midnights[:, None] + series.starts[today]).ravel()
        return Series(starts, np.tile(series.values[today], len(midnights)))

    # The initial density is a series along the road, and not in time.
    days = _each_series(replace(problem, initial=ZERO), repeated)
    if isinstance(days.inflow, Formula):
        expression = re.sub(r"\bt\b", f"(t % {DAY})", days.inflow.expression)
        days = replace(days, inflow=replace(days.inflow, expression=expression))
    events = [_later(event, shift, duration) for shift in midnights for event in days.events]
    return replace(days, initial=problem.initial, duration=duration, events=tuple(events))  # type: ignore[no-any-return]


def _later(event: Event, shift: float, duration: float) -> Event:
    start, end = (min(min(time, DAY) + float(shift), duration) for time in (event.start, event.end))
    timing = event.timing and replace(event.timing, offset=event.timing.offset + shift)
    return replace(event, start=start, end=end, timing=timing)


def _each_series(value: Any, change: Callable[[Series], Series]) -> Any:
    """A model's value, with every series in it changed."""
    if isinstance(value, Series):
        return change(value)
    if isinstance(value, tuple):
        return tuple(_each_series(item, change) for item in value)
    if is_dataclass(value) and not isinstance(value, type) and not callable(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return replace(value, **{name: _each_series(part, change) for name, part in parts.items()})
    return value
