"""Decide which stations count: screening first, and then the user's word."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vtsim.detectors.measurements import DAY, EPOCH, Flags, Measurements, Site, post_name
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
    """All days at the stations that are neither dropped nor withheld. Imputed and false values
    are gaps, and so are a station's faulty days. Every ramp is there: a dead one is all gaps."""
    day: Measurements
    """The part of `history` that was asked for, or all of it."""
    withheld: Measurements
    """Over the same times as `day`."""
    faults: dict[Site, str]
    """Why each station that is dropped, and each ramp counter that is dead, is so."""
    faulty_days: dict[Site, dict[datetime.date, str]]
    """The days on which an otherwise sound station or ramp counter failed, and why."""

    @property
    def dropped(self) -> dict[float, str]:
        """The reasons for the mainline's stations, by milepost."""
        reasons: dict[float, str] = {}
        for site, reason in sorted(self.faults.items(), key=lambda each: each[0].post):
            if site.kind == "mainline":
                reasons[site.post] = "; ".join(filter(None, [reasons.get(site.post), reason]))
        return reasons


def select(
    raw: Measurements, the_day: Callable[[Measurements], Measurements] | None, choices: Choices
) -> Selection:
    """A station must be sound over all the days together, and on `the_day` if there is one."""
    keep, drop, withhold = (
        _stations(raw, getattr(choices, flag), f"--{flag}") for flag in ("keep", "drop", "withhold")
    )
    if (both := drop & (keep | withhold)).any():
        problem = f"{post_name(raw.posts[both][0])} is also named by --keep or --withhold"
        raise InputError(problem, "Name it once.", file="--drop")
    if drop.all():
        raise InputError("this leaves no station", "Name fewer.", file="--drop")
    dropped = {raw.sites[i]: "named by --drop" for i in np.flatnonzero(drop)}
    raw, keep, withhold = raw.stations(~drop), keep[~drop], withhold[~drop]
    clean = raw.without((raw.imputed | false_values(raw)) & ~keep)

    reasons = faults(raw, clean, keep)
    rest = np.array([i for i in range(len(raw.posts)) if i not in reasons], dtype=int)
    if the_day:
        found = faults(the_day(raw).stations(rest), the_day(clean).stations(rest), keep[rest])
        reasons |= {int(rest[i]): f"on this day, {reason}" for i, reason in found.items()}
    faulty_days: dict[Site, dict[datetime.date, str]] = {}
    gaps = np.zeros(raw.flow.shape, dtype=bool)
    for day in raw.days if len(raw.days) > 1 else ():
        found = faults(raw.on(day).stations(rest), clean.on(day).stations(rest), keep[rest])
        for i, reason in found.items():
            faulty_days.setdefault(raw.sites[rest[i]], {})[day] = reason
            gaps[raw.starts // DAY == (day - EPOCH).days, rest[i]] = True
    dropped |= {raw.sites[station]: reason for station, reason in reasons.items()}
    ramps = raw.ramps.without(raw.ramps.imputed)
    dead = ~(np.nansum(ramps.flow, axis=0) > 0)
    dropped |= {ramps.sites[i]: "it counts no vehicles" for i in np.flatnonzero(dead)}
    clean = replace(clean.without(gaps), ramps=ramps.without(dead))

    sound = ~np.isin(np.arange(len(raw.posts)), list(reasons))
    used = np.flatnonzero(sound & ~withhold)
    if not used.size:
        causes = "; ".join(f"{site.label}: {why}" for site, why in list(dropped.items())[:3])
        raise InputError(f"no station is left ({causes or 'all are withheld'})", "See --keep.")
    for station in np.flatnonzero(sound & withhold):
        if not used[0] < station < used[-1]:
            problem = f"{post_name(raw.posts[station])} has no station in use on one side"
            raise InputError(problem, "Withhold only those between others.", file="--withhold")
    part = the_day(clean) if the_day else clean
    withheld = part.stations(sound & withhold)
    return Selection(clean.stations(used), part.stations(used), withheld, dropped, faulty_days)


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
