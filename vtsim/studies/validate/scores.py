"""The measures by which traffic engineers judge a model. What cannot be measured is None."""

from typing import Any

import numpy as np

from vtsim.arrays import Floats
from vtsim.detectors.measurements import HOUR, Measurements, post_name
from vtsim.detectors.selection import Selection
from vtsim.errors import InputError
from vtsim.files.units import KM_PER_MILE
from vtsim.results.stored import Stored
from vtsim.studies.validate.pairing import Pair, Pairing

CONGESTED = 45 * KM_PER_MILE
GOOD_GEH = 5.0

Scores = dict[str, Any]


def validate(pairing: Pairing, selection: Selection) -> tuple[Scores, Pair]:
    """What `vtsim validate --json` prints, and the values at the stations that it counts."""
    pair, withheld = pairing.pair(selection.day), pairing.pair(selection.withheld)
    if not pair.x.size:
        raise InputError(
            "every station on this road was dropped or withheld",
            "Overrule the screening with --keep.",
            file=pairing.result.label,
        )
    _check_unseen(pairing.result, withheld.measured.posts)
    off_road = pairing.off_road(selection.day) + pairing.off_road(selection.withheld)
    dropped = selection.dropped | dict.fromkeys(off_road, "it is not on the result's road")
    return {
        "overall": _errors(pair.measured, pair.simulated) | _totals(pair),
        "stations": _by_station(pair),
        "withheld": _withheld(withheld, pair) if withheld.x.size else None,
        "dropped": [{"milepost": post, "reason": why} for post, why in sorted(dropped.items())],
    }, pair


def _check_unseen(result: Stored, withheld: Floats) -> None:
    """A calibrated scenario names a section after each station that it was fitted to."""
    sections = result.scenario.source.tree["road"].get("sections", ())
    names = {str(section.get("name")) for section in sections}
    for post in map(post_name, withheld):
        if f"at {post}" in names:
            raise InputError(
                f"{result.label} was calibrated with the station at {post}, so that is no test",
                "Give `vtsim calibrate` the same --withhold, and run its scenario.",
                file="--withhold",
            )


def _errors(measured: Measurements, simulated: Measurements) -> Scores:
    known = np.isfinite(measured.speed)
    # A hair less, so that a speed recorded as exactly 45 mph is not congested.
    slow = [(each.speed < CONGESTED - 1e-9) & known for each in (measured, simulated)]
    return {
        "flow_error": _relative(measured.flow, simulated.flow),
        "density_error": _relative(measured.density, simulated.density),
        "speed_error_km_h": _mean(np.abs(simulated.speed - measured.speed)),
        "geh_below_5": _mean(_good_hours(measured, simulated)),
        "overlap": _ratio(np.sum(slow[0] & slow[1]), np.sum(slow[0] | slow[1])),
    }


def _by_station(pair: Pair) -> list[Scores]:
    return [
        {"milepost": post} | _errors(pair.measured.stations([i]), pair.simulated.stations([i]))
        for i, post in enumerate(pair.measured.posts.tolist())
    ]


def _good_hours(measured: Measurements, simulated: Measurements) -> Floats:
    """1 for each station and clock hour with a low GEH; NaN if half of the hour is unknown."""
    known = np.isfinite(measured.flow)
    firsts = np.flatnonzero(np.diff(measured.starts // HOUR, prepend=-1))
    counts = np.add.reduceat(known.astype(int), firsts)
    real, model = (
        np.add.reduceat(np.where(known, each.flow, 0.0), firsts) / np.maximum(counts, 1)
        for each in (measured, simulated)
    )
    geh = np.sqrt(2 * (model - real) ** 2 / np.maximum(model + real, 1e-9))
    return np.where(counts * measured.seconds >= HOUR / 2, geh < GOOD_GEH, np.nan)


def _totals(pair: Pair) -> Scores:
    """Each station stands for the road halfway to its neighbours, in both sets of values."""
    halfway = np.concatenate([pair.x[:1], (pair.x[:-1] + pair.x[1:]) / 2, pair.x[-1:]])
    lengths, sides = np.diff(halfway), (pair.measured, pair.simulated)
    weights = np.isfinite(pair.measured.density) * lengths * pair.measured.interval

    def total(values: list[Floats]) -> Scores:
        real, model = (float(np.nansum(each * weights)) for each in values)
        return {"measured": real, "simulated": model, "error": _ratio(model - real, real)}

    known = np.isfinite(pair.measured.speed)
    real, model = (_trips(np.where(known, each.speed, np.nan), pair, lengths) for each in sides)
    real, model = real + 0 * model, model + 0 * real
    return {
        "distance_veh_km": total([each.flow for each in sides]),
        "time_veh_h": total([each.density for each in sides]),
        "travel_time_s": {
            "measured": _mean(real * HOUR),
            "simulated": _mean(model * HOUR),
            "error": _relative(real, model),
        },
    }


def _trips(speed: Floats, pair: Pair, lengths: Floats) -> Floats:
    """The hours from first station to last, leaving at each interval's start.

    A trip takes each stretch at the speed that it finds on arrival. It is NaN if it outlasts the
    data, or meets an interval with no speeds.
    """
    speed = np.maximum(_interpolated(speed, pair.x, pair.x), 1.0)
    speed = np.vstack([speed, np.full(len(lengths), np.nan)])
    now = pair.edges[:-1].copy()
    for station, length in enumerate(lengths):
        now += length / speed[np.searchsorted(pair.edges[1:], now + 1e-9), station]
    return np.where(now <= pair.edges[-1], now - pair.edges[:-1], np.nan)


def _withheld(withheld: Pair, used: Pair) -> Scores:
    """Beside the model's errors, the error of simply interpolating between the stations used."""
    guess = _interpolated(used.measured.speed, used.x, withheld.x)
    misses = np.abs(guess - withheld.measured.speed)
    stations = [
        row | {"interpolation_error_km_h": _mean(column)}
        for row, column in zip(_by_station(withheld), misses.T, strict=True)
    ]
    overall = _errors(withheld.measured, withheld.simulated)
    return {"overall": overall | {"interpolation_error_km_h": _mean(misses)}, "stations": stations}


def _interpolated(values: Floats, x: Floats, places: Floats) -> Floats:
    """In each interval, from the stations that have a value."""
    found = np.full((len(values), len(places)), np.nan)
    for row, known, out in zip(values, np.isfinite(values), found, strict=True):
        if known.any():
            out[:] = np.interp(places, x[known], row[known])
    return found


def _relative(measured: Floats, simulated: Floats) -> float | None:
    return _ratio(np.nansum(np.abs(simulated - measured)), np.nansum(measured))


def _mean(values: Floats) -> float | None:
    return _ratio(np.nansum(values), np.isfinite(values).sum())


def _ratio(part: Any, whole: Any) -> float | None:
    return float(part / whole) if whole else None
