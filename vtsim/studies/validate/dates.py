"""Which days of the files to use: `day` names one, and `days` several."""

import datetime
import re
from collections.abc import Iterable

from vtsim.errors import InputError, spelled
from vtsim.files.arguments import listed
from vtsim.studies.detectors.measurements import Measurements

_FORMS = "Write all, weekdays, 2019-08-05..2019-08-09, or dates with commas between them."
_SATURDAY = 5

Days = str | datetime.date | Iterable[str | datetime.date] | None


def is_weekday(day: datetime.date) -> bool:
    return day.weekday() < _SATURDAY


def chosen_dates(
    raw: Measurements, day: datetime.date | None, days: Days
) -> list[datetime.date | None]:
    """With neither, the one date is None, which stands for the only day there is."""
    if days is None:
        return [day]
    if day is not None:
        raise InputError(f"{spelled('day')} is given too", "Keep one of them.", argument="days")
    days = ",".join(map(_text, listed(days)))
    if not raw.dated:
        if days.strip().lower() == "all":
            return [None]
        raise InputError("the files have no dates", "Leave this option out.", argument="days")
    found: set[datetime.date] = set()
    for part in (each.strip().lower() for each in days.split(",")):
        if not (named := _named(part, raw.days)):
            problem = f"the files hold {raw.span}, and nothing for {part}"
            raise InputError(problem, "Choose among those days.", argument="days")
        found.update(named)
    return [*sorted(found)]


def _text(day: object) -> str:
    """A day of pandas or NumPy comes with its midnight."""
    return re.sub(r"[ T]00:00[:.0]*([-+]\d\d:\d\d)?$", "", str(day))


def _named(text: str, held: list[datetime.date]) -> list[datetime.date]:
    if text in ("all", "weekdays"):
        return [day for day in held if text == "all" or is_weekday(day)]
    first, _, last = text.partition("..")
    try:
        start, end = (datetime.date.fromisoformat(each.strip()) for each in (first, last or first))
    except ValueError:
        raise InputError(f"{text!r} names no days", _FORMS, argument="days") from None
    return [day for day in held if start <= day <= end]
