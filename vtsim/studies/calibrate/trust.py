"""How far a calibration's what-if answers can be believed. Figures are a day's mean."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from vtsim.model.boundary import Ends, Free
from vtsim.model.problem import Problem
from vtsim.results.stored import Stored
from vtsim.results.writer import record
from vtsim.studies.calibrate.records import Trust
from vtsim.studies.detectors.measurements import post_name
from vtsim.studies.fitting import features
from vtsim.studies.fitting.calibration import Calibration

_NUDGE = 0.02
_STEEP = 2.0
"""So many times the delay, from that much more demand, deserves a warning."""
_LARGE_SHARE = 0.25
_MANY_HOLES = 0.15
_ODD_BIAS = 0.025
"""Half of a road's stations seldom miscount by this much."""
_WORTH_SAYING = 0.25
"""In hours a day."""
_WIDE_GAP = 2.0
"""In usual gaps between stations."""
_SMALL_DELAY = 1.0
"""In veh·h."""


def trust(calibration: Calibration, results: Sequence[Stored], poor_fits: Iterable[str]) -> Trust:
    """`results` are the runs of the written scenario, one for each day."""
    survey, by_day = calibration.survey, np.array([list(_delays(each)) for each in results])
    delay, less, more, without_events, without_supply = by_day.mean(axis=0).tolist()
    ranges = np.array([by_day.min(axis=0), by_day.max(axis=0)]).T.tolist()
    waiting = float(np.mean([_waiting(each) for each in results]))

    def share(part: float) -> float:
        return min(max(part / delay, 0.0), 1.0) if delay > _SMALL_DELAY else 0.0

    slow = np.array([day.of(survey.queued) for day in calibration.days])
    hours = slow.sum(axis=1).mean(axis=0) * survey.observed.interval
    found = {
        "delay_veh_h": delay,
        "delay_2_percent_less_veh_h": less,
        "delay_2_percent_more_veh_h": more,
        "share_from_events": share(delay - without_events),
        "share_from_downstream": share(delay - without_supply),
        "share_waiting": share(waiting),
        "queue_at_start_h": float(hours[0]),
        "queue_at_end_h": float(hours[-1]),
    }
    checks = _holes, _unseen_heads, _large_ramps, _many_miscounts
    doubts = poor_fits, *(check(calibration) for check in checks)
    return Trust(
        **found,
        delay_range_veh_h=ranges[0],
        delay_2_percent_less_range_veh_h=ranges[1],
        delay_2_percent_more_range_veh_h=ranges[2],
        cautions=[text for texts in (*doubts, _cautions(found)) for text in texts],
    )


def _delays(result: Stored) -> Iterator[float]:
    """As fitted; with less and more demand; without events; and with a free downstream end."""
    scenario = result.scenario
    problem, ends = scenario.problem, scenario.problem.boundary
    assert isinstance(ends, Ends)

    def delay(changed: Problem, *, differs: bool = True) -> float:
        run = record(scenario.variant(changed), None) if differs else result
        return float(run.totals["delay_veh_h"])

    yield delay(problem, differs=False)
    yield delay(problem.with_demand_times(1 - _NUDGE))
    yield delay(problem.with_demand_times(1 + _NUDGE))
    yield delay(replace(problem, events=()), differs=bool(problem.events))
    free = replace(ends, downstream=Free())
    yield delay(replace(problem, boundary=free), differs=ends.downstream != Free())


def _waiting(result: Stored) -> float:
    """The vehicle-hours spent in waiting to get on the road."""
    waiting = result.read("queues/upstream_mean")
    if result.scenario.problem.ramps:
        waiting = waiting + result.read("queues/ramps_mean").sum(axis=1)
    return float(np.diff(result.t) @ waiting)


def _large_ramps(calibration: Calibration) -> Iterator[str]:
    ramps = calibration.survey.ramps.ramps
    large = [
        f"{row.name} ({row.highest_veh_h:,.0f} veh/h)"
        for index, row in features.ramps(calibration)
        if not row.counted and row.highest_veh_h > ramps[index].most
    ]
    if large:
        yield (
            f"The counts differ by more than a ramp can carry at {', '.join(large)}. That is "
            "several ramps, a freeway's junction or a station that misses lanes, so do not meter "
            "it as one ramp."
        )


def _many_miscounts(calibration: Calibration) -> Iterator[str]:
    survey = calibration.survey
    if survey.observed.ramp_sites and np.median(np.abs(survey.biases - 1)) >= _ODD_BIAS:
        yield (
            "Many stations seem to miscount. Check that the table of stations lists every ramp, "
            "since a ramp that it lacks is taken for miscounts."
        )


def _holes(calibration: Calibration) -> Iterator[str]:
    observed = calibration.survey.observed
    for day in calibration.days:
        if (share := 1 - np.isfinite(day.of(observed.flow)).mean()) >= _MANY_HOLES:
            yield (
                f"On {observed.dates[day.index] or 'this day'}, {share:.0%} of the values are "
                "missing. Other stations and days stand in for them."
            )


def _unseen_heads(calibration: Calibration) -> Iterator[str]:
    survey = calibration.survey
    observed, lengths = survey.observed, np.diff(survey.observed.x)
    unseen, held = (
        np.mean([day.of(flags).sum(axis=0) for day in calibration.days], axis=0) * observed.interval
        for flags in (survey.heads.unseen, survey.heads.usual)
    )
    for gap, length in enumerate(lengths):
        first, last = (post_name(site.post) for site in observed.sites[gap : gap + 2])
        if unseen[gap] >= _WORTH_SAYING:
            yield (
                f"For {unseen[gap]:.1f} h a station beside a queue's head had no data, so putting "
                f"that head between {first} and {last} is a guess."
            )
        elif held[gap] >= _WORTH_SAYING and length > _WIDE_GAP * np.median(lengths):
            yield f"A queue's head lies somewhere in the long gap between {first} and {last}."


def _cautions(found: dict[str, float]) -> Iterator[str]:
    if (hours := found["queue_at_start_h"]) >= _WORTH_SAYING:
        yield (
            f"Queues reach the first station for {hours:.1f} h a day. Delay and demand beyond it "
            "are unseen, so both are too low, and less demand would gain less than the model says."
        )
    if (hours := found["queue_at_end_h"]) >= _WORTH_SAYING:
        yield (
            f"Queues cover the last station for {hours:.1f} h a day. Their cause lies beyond the "
            "road, and no change to the road moves it."
        )
    if (share := found["share_from_events"]) >= _LARGE_SHARE:
        yield f"Events cause {share:.0%} of the delay. Check them against a log of incidents."
    more, delay = found["delay_2_percent_more_veh_h"], found["delay_veh_h"]
    if delay > _SMALL_DELAY and more > _STEEP * delay:
        yield (
            f"2% more demand gives {more / delay:.1f} times the delay. Real drivers would change "
            "their route or time, so the real rise would be smaller."
        )
