"""Scores and findings in words, in the scenario's units: for the terminal and for the page."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from vtsim.files import units
from vtsim.files.timeline import show_duration
from vtsim.results.number_text import rounded
from vtsim.scenario.display import Display
from vtsim.studies.detectors.measurements import post_name
from vtsim.studies.validate.records import (
    DayScores,
    Errors,
    Fhwa,
    Inliers,
    LimitedError,
    Miscount,
    Outliers,
    Rule,
    Rules,
    ScoresOfDays,
    StationErrors,
    ValidationRecord,
    WithheldStation,
)

_NONE = "–"
_POOR_DENSITY, _POOR_OVERLAP = 0.2, 0.6
_POOR_SPEED = 12.0
"""In km/h."""
_RULES = {"flow": "flow", "geh": "GEH", "travel_time": "travel time"}

Lines = list[tuple[str, str]]
Rows = list[list[str]]


def headings(first: str, display: Display) -> list[str]:
    speed = f"speed ({display.unit(units.SPEED)})"
    return [first, "flow (%)", "density (%)", speed, "GEH < 5 (% of hours)", "overlap"]


def row(name: str, errors: Errors, display: Display) -> list[str]:
    return [
        name,
        _shown(errors.flow_error, 100),
        _shown(errors.density_error, 100),
        _speed(errors.speed_error_km_h, display),
        _shown(errors.geh_below_5, 100, ".0f"),
        _shown(errors.overlap, 1, ".2f"),
    ]


def station_rows(scores: ValidationRecord, display: Display) -> list[Rows]:
    """A group of stations and a group of one row for them all; then the same for those withheld."""
    notes = {each.milepost: f" ({_bias(each)})" for each in scores.miscounts}

    def name(station: StationErrors | WithheldStation) -> str:
        return post_name(station.milepost) + notes.get(station.milepost, "")

    groups = []
    for total, part in ("overall", scores), ("withheld", scores.withheld):
        if part:
            groups.append([row(name(each), each, display) for each in part.stations])
            groups.append([row(total, part.overall, display)])
    return groups


def day_rows(scores: ValidationRecord, display: Display) -> Rows:
    return [row(day.date or "", day, display) for day in scores.days]


UNSEEN_HEADINGS = [
    "unseen day",
    "% off in travel time: model (mean day)",
    "delay in veh·h: measured",
    "model (mean day)",
]


def unseen_rows(scores: ValidationRecord) -> Rows:
    """A row for each unseen day, with the mean of the fitted days in brackets."""

    def cells(day: DayScores) -> list[str]:
        return [_shown(day.travel_time_s.error, 100), _shown(day.delay_veh_h.simulated, 1, ",.0f")]

    rows = []
    for at, day in enumerate(scores.unseen.days if scores.unseen else ()):
        trips, delay = cells(day)
        if scores.history:
            means = cells(scores.history.days[at])
            trips, delay = f"{trips} ({means[0]})", f"{delay} ({means[1]})"
        rows.append([str(day.date), trips, _shown(day.delay_veh_h.measured, 1, ",.0f"), delay])
    return rows


FHWA_HEADINGS = [
    "measure",
    "I (95% within 2σ)",
    "II (67% within 1σ)",
    "III (mean absolute error)",
    "IV (mean error)",
]


def fhwa_rows(fhwa: Fhwa) -> Rows:
    def against_limit(found: LimitedError, unit: str, spec: str) -> str:
        return f"{_verdict(found)}: {found.error:{spec}} {unit}, limit {found.limit:,.0f}"

    return [
        [
            each.measure,
            f"{_verdict(each.outliers)}: {each.outliers.share_within:.0%}",
            f"{_verdict(each.inliers)}: {each.inliers.share_within:.0%}"
            + ", critical time out" * (not each.inliers.critical_within),
            against_limit(each.absolute_error, each.unit, ",.0f"),
            against_limit(each.systematic_error, each.unit, "+z,.0f"),
        ]
        for each in fhwa.measures
    ]


def validation_lines(scores: ValidationRecord, display: Display) -> Lines:
    lines = [
        *_unseen_lines(scores),
        *fit_lines(scores, display),
        *_totals(scores, display),
        ("85% rules", _rules(scores.rules, _RULES) or "too little data"),
    ]
    if scores.miscounts and (rules := _rules(scores.corrected.rules, ["flow", "geh"])):
        lines.append(("", f"with miscounts corrected, {rules}"))
    if fhwa := scores.fhwa:
        met = [verdict for each in fhwa.measures for verdict in each.verdicts]
        day = fhwa.representative_day
        lines.append(
            ("FHWA", f"{sum(met)} of {len(met)} criteria met on {day}, the representative day")
        )
    return lines + station_lines(scores)


def fit_lines(scores: ValidationRecord, display: Display) -> Lines:
    window, dates = scores.window, [day.date for day in scores.days]
    when = f"{len(dates)} days from {dates[0]} to {dates[-1]}" if len(dates) > 1 else dates[0]
    if scores.unseen and scores.unseen.days[0].date not in dates:
        when = f"from here on the fitted day{'s' * (len(dates) > 1)} alone: {when}"
    hours = f"{window.start} to {window.end}"
    every = f"every {show_duration(window.interval_s / 3600)}"
    lines = [
        ("Compared", ", ".join(filter(None, [when, hours, every]))),
        ("Fit", _fit(scores.overall, display)),
    ]
    if scores.miscounts:
        flow, density = scores.corrected.flow_error, scores.corrected.density_error
        text = f"with miscounts corrected, {_shown(flow, 100)}% in flow"
        lines.append(("", text + (f" and {density:.1%} in density" if density is not None else "")))
    return lines


def station_lines(scores: ValidationRecord) -> Lines:
    miscounts = ", ".join(map(_miscount, scores.miscounts))
    dropped = (f"{post_name(each.milepost)}: {each.reason}" for each in scores.dropped)
    return labelled("Miscounts", filter(None, [miscounts])) + labelled("Dropped", dropped)


def poor_fits(scores: ValidationRecord) -> Iterator[str]:
    """Where and when the fit is too poor to rely on."""
    yield from _losses(scores)
    miscounted = {each.milepost for each in scores.miscounts}

    def is_poor(each: StationErrors) -> bool:
        dense = (each.density_error or 0) > _POOR_DENSITY and each.milepost not in miscounted
        return bool(dense or (each.speed_error_km_h or 0) > _POOR_SPEED)

    places = []
    for poor, group in groupby(scores.stations, is_poor):
        posts = [post_name(each.milepost) for each in group]
        places += [" to ".join(dict.fromkeys([posts[0], posts[-1]]))] * poor
    if places:
        yield f"The fit is poor at {', '.join(places)}."
    days = [*scores.days, *(scores.unseen.days if scores.unseen else ())]
    overlaps = {day.date or "this day": day.overlap for day in days}
    if poor_days := [day for day, x in overlaps.items() if x is not None and x < _POOR_OVERLAP]:
        yield f"Simulated and measured congestion overlap poorly on {', '.join(poor_days)}."


def labelled(label: str, texts: Iterable[str]) -> Lines:
    return [("" if place else label, text) for place, text in enumerate(texts)]


def _unseen_lines(scores: ValidationRecord) -> Lines:
    if not (unseen := scores.unseen):
        return []

    def errors(found: ScoresOfDays) -> str:
        parts = {
            "travel time": found.travel_time_s.error,
            "each day's delay": found.daily_delay_error,
            "flow": found.flow_error,
        }
        text = ", ".join(f"{x:.1%} in {name}" for name, x in parts.items() if x is not None)
        return f"off by {text}" + (
            f"; overlap {found.overlap:.2f}" if found.overlap is not None else ""
        )

    dates = [str(day.date) for day in unseen.days]
    days = f"{len(dates)} days from {dates[0]} to {dates[-1]}" if len(dates) > 1 else dates[0]
    texts = [
        f"{days}, given only the counts and the speeds at both ends",
        f"the model is {errors(unseen)}",
    ]
    if scores.history:
        texts.append(f"the mean of the fitted days is {errors(scores.history)}")
    else:
        texts.append("no mean of the fitted days: that needs their measurements at these hours")
    return labelled("Unseen", texts)


def _losses(scores: ValidationRecord) -> Iterator[str]:
    if scores.unseen and len(scores.stations) <= 2:
        yield (
            "No station between the ends was scored, and the model was given the speeds at the "
            "ends. So the unseen days are no test of it."
        )
    if (own := scores.unseen) and (mean := scores.history):
        errors = {
            "travel time": (own.travel_time_s.error, mean.travel_time_s.error),
            "delay": (own.daily_delay_error, mean.daily_delay_error),
        }
        if lost := [name for name, (x, y) in errors.items() if x and y is not None and x > y]:
            yield (
                "On the unseen days, the model loses to the plain mean of the fitted days in "
                f"{' and in '.join(lost)}."
            )


def _fit(overall: Errors, display: Display) -> str:
    overlap = overall.overlap
    if overall.speed_error_km_h is None:
        return f"an error of {_shown(overall.flow_error, 100)}% in flow; no speeds were compared"
    return (
        f"errors of {_shown(overall.flow_error, 100)}% in flow, "
        f"{_shown(overall.density_error, 100)}% in density and "
        f"{_speed(overall.speed_error_km_h, display)} {display.unit(units.SPEED)} in speed; "
        + ("no congestion" if overlap is None else f"congestion overlap {overlap:.2f}")
    )


def _rules(rules: Rules, names: Iterable[str]) -> str:
    return ", ".join(
        f"{_RULES[name]} {_verdict(found)} ({found.share:.0%})"
        for name in names
        if (found := getattr(rules, name)).share is not None
    )


def _totals(scores: ValidationRecord, display: Display) -> list[tuple[str, str]]:
    length, per_km = display.unit(units.LENGTH), float(display.convert(1.0, units.LENGTH))
    overall, lines, daily = scores.overall, [], " a day" * (len(scores.days) > 1)
    per_day = 1 / len(scores.days)
    for label, total, factor, unit, error in (
        (
            "Vehicle distance",
            overall.distance_veh_km,
            per_km * per_day,
            f"veh·{length}{daily}",
            "{:+z.1%}",
        ),
        ("Vehicle time", overall.time_veh_h, per_day, f"veh·h{daily}", "{:+z.1%}"),
        ("Delay", overall.delay_veh_h, per_day, f"veh·h{daily}", "{:+z.1%}"),
        ("Travel time", overall.travel_time_s, 1 / 60, "min", "trips are off by {:.1%}"),
    ):
        if total.error is not None and total.simulated is not None and total.measured is not None:
            model, real = rounded(total.simulated * factor), rounded(total.measured * factor)
            text = f"{model} {unit}, against {real} measured ({error.format(total.error)})"
            lines.append((label, text))
            if label == "Delay":
                lines.append(
                    ("", "as stations see it; a run's own delay also counts waiting to get on")
                )
    if scores.withheld:
        withheld, unit = scores.withheld.overall, display.unit(units.SPEED)
        own, line = withheld.speed_error_km_h, withheld.interpolation_error_km_h
        text = f"speed is off by {_speed(own, display)} {unit}, against {_speed(line, display)}"
        lines.append(("Withheld", f"{text} for interpolation between their neighbours"))
    return lines


def _miscount(station: Miscount) -> str:
    post, label = post_name(station.milepost), station.station
    name = label if label == post else f"{label} ({post})"
    return f"{_bias(station)} at {name}"


def _bias(station: Miscount) -> str:
    return f"{abs(station.bias):.0%} {'low' if station.bias < 0 else 'high'}"


def _verdict(found: Rule | Outliers | Inliers | LimitedError) -> str:
    return "met" if found.met else "not met"


def _speed(value: float | None, display: Display) -> str:
    return _shown(value, float(display.convert(1.0, units.SPEED)))


def _shown(value: float | None, factor: float, spec: str = ".1f") -> str:
    return _NONE if value is None else f"{value * factor:{spec}}"
