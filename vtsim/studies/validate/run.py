"""The whole validation: run or open each day, pair it with the measurements, and score it."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError, spelled
from vtsim.files.times import show_clock
from vtsim.files.zones import DAY, HOUR
from vtsim.results.stored import Stored
from vtsim.results.writer import record
from vtsim.scenario.scenario import Scenario
from vtsim.solvers.simulate import Progress
from vtsim.studies.detectors.measurements import Measurements, post_name
from vtsim.studies.detectors.request import Request
from vtsim.studies.detectors.selection import Selection, select
from vtsim.studies.fitting.history import read_history, stated_biases
from vtsim.studies.fitting.miscounts import balance
from vtsim.studies.fitting.observations import Observations
from vtsim.studies.validate import fhwa, scores
from vtsim.studies.validate.findings import ValidationFindings
from vtsim.studies.validate.pairing import Pair, Pairing
from vtsim.studies.validate.records import Dropped, Miscount, TimesOfDay, ValidationRecord
from vtsim.studies.validate.unseen import against_history

_LARGE_BIAS = 0.05

Dates = Sequence[datetime.date | None]


def run_validation(
    results: Iterable[Stored],
    raw: Measurements,
    dates: Dates,
    stations: Request | Selection,
    hours: str | None = None,
    progress: Progress | None = None,
    road: Scenario | None = None,
) -> ValidationFindings:
    """There is a result for each date. Those that `road` was not fitted to are scored apart.

    Fitted and unseen days would make a misleading mean. So where there are both, the latter count
    only in `unseen` and `history`.
    """
    pairs: list[Pair] = []
    withheld: list[Pair] = []
    for result, date in zip(results, dates, strict=True):
        pairing = Pairing.of(result, raw, date, hours)
        if not pairs:
            pairing.warn(raw.interval)
        if isinstance(stations, Request):
            stations = select(raw, pairing.window if len(dates) == 1 else None, stations)
        pairs.append(pairing.pair(pairing.window(stations.day)))
        withheld.append(pairing.pair(pairing.window(stations.withheld)))
        if progress:
            progress(len(pairs) / len(dates))
    assert isinstance(stations, Selection)
    if not pairs[0].x.size:
        raise InputError(
            "every station on this road was dropped or withheld",
            f"Overrule the screening with {spelled('keep')}.",
            file=result.label,
        )
    _check_withheld(result, withheld[0].measured.posts)
    off_road = pairing.off_road(stations.day) + pairing.off_road(stations.withheld)
    dropped = stations.dropped | dict.fromkeys(off_road, "it is not on the result's road")
    fitted_days, fitted = _fitted_to(road, stations.history)
    is_new = [bool(fitted_days and pair.date) and pair.date not in fitted_days for pair in pairs]
    new = list(compress(pairs, is_new))
    unseen, history = against_history(new, fitted) if new else (None, None)
    counts = [all(is_new) or not each for each in is_new]
    apart = [] if all(is_new) else new
    pairs, withheld = list(compress(pairs, counts)), list(compress(withheld, counts))
    measures, posts = fhwa.measures(pairs), pairs[0].measured.posts
    if (biases := stated_biases(result.scenario, posts)) is None:
        biases = _biases(stations.history, posts)
    found = ValidationRecord(
        window=_window(pairs),
        overall=scores.overall(pairs),
        days=scores.by_day(pairs),
        stations=scores.by_station(pairs),
        withheld=scores.withheld(withheld, pairs) if withheld[0].x.size else None,
        dropped=[Dropped(milepost=post, reason=why) for post, why in sorted(dropped.items())],
        miscounts=[
            Miscount(milepost=site.post, station=site.label, bias=float(bias - 1))
            for site, bias in zip(pairs[0].measured.sites, biases, strict=True)
            if abs(bias - 1) >= _LARGE_BIAS
        ],
        corrected=scores.corrected(pairs, biases),
        rules=scores.rules(pairs),
        fhwa=fhwa.judge(measures, pairs),
        unseen=unseen,
        history=history,
    )
    name, display = result.scenario.name, result.scenario.display
    return ValidationFindings(name, display, found, pairs, measures, apart=apart)


def results_of(models: Sequence[Stored | Scenario], dates: Dates) -> Iterator[Stored]:
    """A scenario with `days` is run for its date. Any other is run once, for all of its dates."""
    runs: dict[Scenario, Stored] = {}
    for model, date in zip(models, dates, strict=True):
        if isinstance(model, Stored):
            yield model
        elif model.days and date:
            yield record(model.on_day(date), None)
        else:
            yield runs.get(model) or runs.setdefault(model, record(model, None))


def _fitted_to(road: Scenario | None, files: Measurements) -> tuple[list[str], Measurements | None]:
    """The dates, and their measurements: those beside the scenario, or else those in the files."""
    if road and (stored := read_history(road)):
        return list(map(str, stored.days)), stored
    days = road.days if road else ()
    return list(map(str, days)), files.only(days) if set(days) & set(files.days) else None


def _window(pairs: list[Pair]) -> TimesOfDay:
    first = min(int(pair.measured.starts[0] % DAY) for pair in pairs)
    last = max(
        int(each.starts[0] % DAY) + len(each.starts) * each.seconds
        for each in (pair.measured for pair in pairs)
    )
    start, end = (show_clock(time // 60 * 60 / HOUR) for time in (first, last))
    return TimesOfDay(start=start, end=end, interval_s=pairs[0].measured.seconds)


def _biases(history: Measurements, posts: Floats) -> Floats:
    """As calibration finds them: from all the days, and from stations off the road too."""
    usable = np.flatnonzero(np.isfinite(history.density).any(axis=0))
    if min(len(posts), len(usable), len(history.starts)) < 2:
        return np.ones(len(posts))
    history = history.stations(usable if posts[0] < posts[-1] else usable[::-1])
    found = dict(zip(history.posts, balance(Observations.of(history)).biases, strict=True))
    return np.array([found.get(post, 1.0) for post in posts])


def _check_withheld(result: Stored, withheld: Floats) -> None:
    """A calibrated scenario names a section after each station that it was fitted to."""
    for post in map(post_name, withheld):
        if f"at {post}" in result.scenario.section_names:
            raise InputError(
                f"{result.label} was calibrated with the station at {post}, so that is no test",
                f"Give `vtsim calibrate` the same {spelled('withhold')}, and run its scenario.",
                argument="withhold",
            )
