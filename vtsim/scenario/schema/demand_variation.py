"""The keys `variation.demand` and `variation.capacity`: factors that differ by day."""

from statistics import fmean
from typing import Annotated, Any, NamedTuple, Self

from pydantic import model_validator

from vtsim.errors import InputError, shown, within
from vtsim.files import units
from vtsim.files.units import parse_quantity
from vtsim.scenario import hcm
from vtsim.scenario.schema.fields import Block, at_least, reads, word
from vtsim.scenario.series import Reading

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_MOST_SPREAD = 0.3
_MOST_FACTOR = 10


class KindOfDay(NamedTuple):
    factor: float = 1.0
    month: int | None = None
    weekday: int | None = None


class Table(NamedTuple):
    rows: tuple[tuple[float, ...], ...]
    from_the_manual: bool


def _place_among(names: tuple[str, ...], value: Any) -> int:
    """By its name, or its first three letters. A month may be a number too."""
    spellings = {name: name for name in names} | {name[:3]: name for name in names}
    if names is MONTHS:
        spellings |= {str(number): name for number, name in enumerate(names, start=1)}
    return names.index(word(str(value), spellings))


def _some_of(names: tuple[str, ...]) -> Any:
    def parse(node: Any, _: Reading) -> tuple[int, ...]:
        items = node if isinstance(node, list) else [node]
        if not items:
            raise InputError("this list is empty", f"Name one at least, such as {names[0]}.")
        return tuple(sorted({_place_among(names, item) for item in items}))

    return reads(parse)


def _factors(node: Any, reading: Reading) -> tuple[float, ...]:
    if not isinstance(node, list) or not node:
        raise InputError(f"this must be a list, not {shown(node)}", "Write [0.95, 1, 1.1].")
    factors = []
    for index, value in enumerate(node):
        with within(index):
            factors.append(at_least(0.05, parse_quantity(value, units.PLAIN, reading.system)))
            if factors[-1] > _MOST_FACTOR:
                remedy = "Give a factor such as 1.1, or a percentage such as 110%."
                raise InputError(f"{value} is out of range", remedy)
    return tuple(factors)


def _spread(value: Any, reading: Reading) -> float:
    spread = at_least(0.0, parse_quantity(value, units.PLAIN, reading.system))
    if spread > _MOST_SPREAD:
        remedy = f"Give a standard deviation of up to {_MOST_SPREAD:.0%}, such as 4%."
        raise InputError(f"{value} is out of range", remedy)
    return spread


def _table(node: Any, reading: Reading) -> Table:
    if isinstance(node, str):
        return Table(hcm.DEMAND_RATIOS[word(node, tuple(hcm.DEMAND_RATIOS))], from_the_manual=True)
    remedy = "Write `urban`, `rural`, or a row for each month with 5 or 7 factors from Monday on."
    if not isinstance(node, list) or len(node) != len(MONTHS):
        raise InputError("this is not a table of 12 months", remedy)
    rows: list[tuple[float, ...]] = []
    for index, row in enumerate(node):
        with within(index):
            rows.append(_factors(row, reading))
            if len(rows[-1]) not in (5, 7) or len(rows[-1]) != len(rows[0]):
                raise InputError(f"this row has {len(rows[-1])} factors", remedy)
    return Table(tuple(rows), from_the_manual=False)


Months = Annotated[tuple[int, ...], _some_of(MONTHS)]


class FactorsBlock(Block):
    """One of the `factors`, times a normal draw around 1 whose standard deviation is `spread`."""

    factors: Annotated[tuple[float, ...], reads(_factors)] = (1.0,)
    spread: Annotated[float, reads(_spread)] = 0.0

    def kinds(self) -> list[KindOfDay]:
        """Each comes equally often."""
        return [KindOfDay(factor) for factor in self.factors]


class CountedOnBlock(Block):
    month: Annotated[int, reads(lambda value, _: _place_among(MONTHS, value))]
    weekday: Annotated[int, reads(lambda value, _: _place_among(WEEKDAYS, value))]


class DemandVariationBlock(FactorsBlock):
    """In place of `factors`, demand may have a table by month and weekday."""

    table: Annotated[Table, reads(_table)] | None = None
    months: Months = tuple(range(12))
    weekdays: Annotated[tuple[int, ...], _some_of(WEEKDAYS)] = tuple(range(5))
    counted_on: CountedOnBlock | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.table is None:
            for key in sorted(self.model_fields_set & {"months", "weekdays", "counted_on"}):
                raise InputError("this needs a table", "Add `table: urban`.", key=(key,))
        elif "factors" in self.model_fields_set:
            raise InputError("this has both `factors` and `table`", "Keep one.")
        elif max(*self.weekdays, self.counted_on.weekday if self.counted_on else 0) >= len(
            self.table.rows[0]
        ):
            raise InputError("this has no weekend", "Give each row 7 factors.", key=("table",))
        return self

    def kinds(self) -> list[KindOfDay]:
        """The scenario is the day `counted_on`. Without one it is the manual's mean day."""
        if self.table is None:
            return super().kinds()
        rows = self.table.rows
        days = [(month, weekday) for month in self.months for weekday in self.weekdays]
        unit = fmean(rows[month][weekday] for month, weekday in days)
        if self.counted_on:
            unit = rows[self.counted_on.month][self.counted_on.weekday]
        elif not self.table.from_the_manual:
            unit = 1.0
        return [KindOfDay(rows[month][weekday] / unit, month, weekday) for month, weekday in days]
