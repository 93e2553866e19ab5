"""The model on days that it was not fitted to, beside the mean of the days that it was."""

import logging
from dataclasses import replace

import numpy as np

from vtsim.files.zones import DAY
from vtsim.studies.detectors.measurements import Measurements
from vtsim.studies.validate import scores
from vtsim.studies.validate.dates import is_weekday
from vtsim.studies.validate.pairing import Pair
from vtsim.studies.validate.records import ScoresOfDays


def against_history(
    pairs: list[Pair], fitted: Measurements | None
) -> tuple[ScoresOfDays, ScoresOfDays | None]:
    """The scores of the model and of that mean. Both count only the values that the mean has."""
    means = [_with_mean(pair, fitted) for pair in pairs] if fitted else []
    if not any(mean.measured.known.any() for mean in means):
        return _scores(pairs), None
    kinds = set(map(is_weekday, fitted.days)) if fitted else set()
    if others := [x.date for x in pairs if is_weekday(x.measured.days[0]) not in kinds]:
        logging.getLogger("vtsim").warning(
            "The road was fitted to %s, so their mean is no fair yardstick for %s.",
            "weekdays" if True in kinds else "weekends",
            ", ".join(map(str, others)),
        )
    same = [replace(pair, measured=mean.measured) for pair, mean in zip(pairs, means, strict=True)]
    return _scores(same), _scores(means)


def _with_mean(pair: Pair, fitted: Measurements) -> Pair:
    """Flow and density are averaged, so that the mean day has the days' mean time and delay."""
    measured, fitted = pair.measured, fitted.at_posts(pair.measured.posts)
    period = DAY if measured.dated else np.iinfo(np.int64).max
    same_time = measured.starts[:, None] % period == fitted.starts % period
    known = np.isfinite(fitted.density)
    days, flow, density = (
        same_time @ np.where(known, each, 0.0) for each in (1.0, fitted.flow, fitted.density)
    )
    lacking = density == 0
    flow, density = (np.where(lacking, np.nan, each) for each in (flow, density))
    mean = replace(measured, flow=flow / days, speed=flow / density)
    return replace(pair, measured=measured.without(lacking), simulated=mean)


def _scores(pairs: list[Pair]) -> ScoresOfDays:
    days = scores.by_day(pairs)
    delays = np.array(
        [[day.delay_veh_h.measured, day.delay_veh_h.simulated] for day in days], float
    )
    return ScoresOfDays(
        **dict(scores.overall(pairs)), daily_delay_error=scores.relative(*delays.T), days=days
    )
