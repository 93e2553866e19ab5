"""Decide which stations count: screening first, and then the user's word."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from vtsim.detectors.measurements import Flags, Measurements, post_name
from vtsim.detectors.screening import false_values, faults
from vtsim.errors import InputError
from vtsim.files import units


@dataclass(frozen=True)
class Choices:
    """Stations by milepost, as the user typed them."""

    keep: Sequence[str] = ()
    drop: Sequence[str] = ()
    withhold: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Selection:
    history: Measurements
    """All days, without false values, at the stations that are neither dropped nor withheld."""
    day: Measurements
    withheld: Measurements
    """On the day."""
    dropped: dict[float, str]
    """The reason, by milepost."""


def select(
    raw: Measurements, the_day: Callable[[Measurements], Measurements], choices: Choices
) -> Selection:
    """A station must be sound over all the days together, and on the day by itself."""
    keep, drop, withhold = (
        _stations(raw, getattr(choices, flag), f"--{flag}") for flag in ("keep", "drop", "withhold")
    )
    if (both := drop & (keep | withhold)).any():
        problem = f"{post_name(raw.posts[both][0])} is also named by --keep or --withhold"
        raise InputError(problem, "Name it once.", file="--drop")
    if drop.all():
        raise InputError("this leaves no station", "Name fewer.", file="--drop")
    dropped = dict.fromkeys(raw.posts[drop].tolist(), "named by --drop")
    raw, keep, withhold = raw.stations(~drop), keep[~drop], withhold[~drop]
    clean = raw.without((raw.imputed | false_values(raw)) & ~keep)

    reasons = faults(raw, clean, keep)
    rest = np.array([i for i in range(len(raw.posts)) if i not in reasons], dtype=int)
    on_the_day = faults(the_day(raw).stations(rest), the_day(clean).stations(rest), keep[rest])
    reasons |= {int(rest[i]): f"on this day, {reason}" for i, reason in on_the_day.items()}
    dropped |= {float(raw.posts[station]): reason for station, reason in reasons.items()}

    sound = ~np.isin(np.arange(len(raw.posts)), list(reasons))
    used = np.flatnonzero(sound & ~withhold)
    if not used.size:
        causes = "; ".join(f"{post_name(post)}: {why}" for post, why in list(dropped.items())[:3])
        raise InputError(f"no station is left ({causes or 'all are withheld'})", "See --keep.")
    for station in np.flatnonzero(sound & withhold):
        if not used[0] < station < used[-1]:
            problem = f"{post_name(raw.posts[station])} has no station in use on one side"
            raise InputError(problem, "Withhold only those between others.", file="--withhold")
    history, withheld = clean.stations(used), the_day(clean).stations(sound & withhold)
    return Selection(history, the_day(history), withheld, dict(sorted(dropped.items())))


def _stations(measured: Measurements, names: Sequence[str], flag: str) -> Flags:
    chosen = np.zeros(len(measured.posts), dtype=bool)
    for name in names:
        try:
            place = units.parse_quantity(name, units.LENGTH, measured.system)
        except InputError as error:
            raise InputError(error.problem, "Name stations by milepost.", file=flag) from None
        apart = np.abs(measured.posts - place / measured.post_length)
        if apart.min() > 0.0051:
            nearest = post_name(measured.posts[np.argmin(apart)])
            raise InputError(f"no station is at {name}", f"The nearest is {nearest}.", file=flag)
        chosen[np.argmin(apart)] = True
    return chosen
