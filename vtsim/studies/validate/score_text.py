"""Scores in words, in the scenario's units."""

from vtsim.detectors.measurements import post_name
from vtsim.files import units
from vtsim.results.summary_text import amount
from vtsim.scenario.display import Display
from vtsim.studies.validate.scores import Scores

_NONE = "–"


def headings(display: Display) -> list[str]:
    speed = f"speed ({display.unit(units.SPEED)})"
    return ["station", "flow (%)", "density (%)", speed, "GEH < 5 (% of hours)", "overlap"]


def rows(scores: Scores, display: Display, total: str) -> list[list[list[str]]]:
    """A group of stations, and a group of one row for them all."""

    def row(name: str, errors: Scores) -> list[str]:
        return [
            name,
            _shown(errors["flow_error"], 100),
            _shown(errors["density_error"], 100),
            _speed(errors["speed_error_km_h"], display),
            _shown(errors["geh_below_5"], 100, ".0f"),
            _shown(errors["overlap"], 1, ".2f"),
        ]

    stations = [row(post_name(each["milepost"]), each) for each in scores["stations"]]
    return [stations, [row(total, scores["overall"])]]


def fit(overall: Scores, display: Display) -> str:
    overlap = overall["overlap"]
    return (
        f"errors of {_shown(overall['flow_error'], 100)}% in flow, "
        f"{_shown(overall['density_error'], 100)}% in density and "
        f"{_speed(overall['speed_error_km_h'], display)} {display.unit(units.SPEED)} in speed; "
        + ("no congestion" if overlap is None else f"congestion overlap {overlap:.2f}")
    )


def totals(scores: Scores, display: Display) -> list[tuple[str, str]]:
    length, per_km = display.unit(units.LENGTH), float(display.convert(1.0, units.LENGTH))
    lines = []
    for label, key, factor, unit, error in (
        ("Vehicle distance", "distance_veh_km", per_km, f"veh·{length}", "{:+.1%}"),
        ("Vehicle time", "time_veh_h", 1.0, "veh·h", "{:+.1%}"),
        ("Travel time", "travel_time_s", 1 / 60, "min", "trips are off by {:.1%}"),
    ):
        total = scores["overall"][key]
        if total["error"] is not None:
            model, real = (amount(total[side] * factor) for side in ("simulated", "measured"))
            text = f"{model} {unit}, against {real} measured ({error.format(total['error'])})"
            lines.append((label, text))
    if scores["withheld"]:
        withheld, unit = scores["withheld"]["overall"], display.unit(units.SPEED)
        model, line = (withheld[f"{key}_error_km_h"] for key in ("speed", "interpolation"))
        text = f"speed is off by {_speed(model, display)} {unit}, against {_speed(line, display)}"
        lines.append(("Withheld", f"{text} for interpolation between their neighbours"))
    return lines


def dropped(reasons: list[Scores]) -> list[tuple[str, str]]:
    lines = [f"{post_name(each['milepost'])}: {each['reason']}" for each in reasons]
    return [("" if place else "Dropped", line) for place, line in enumerate(lines)]


def _speed(value: float | None, display: Display) -> str:
    return _shown(value, float(display.convert(1.0, units.SPEED)))


def _shown(value: float | None, factor: float, spec: str = ".1f") -> str:
    return _NONE if value is None else f"{value * factor:{spec}}"
