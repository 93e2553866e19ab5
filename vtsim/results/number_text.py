"""Numbers for a table, in which those that are compared have the same decimals."""

import math
from collections.abc import Iterable


def decimals_for(values: Iterable[float | None]) -> int:
    """Enough for the greatest to have three digits."""
    greatest = max((abs(value) for value in values if value and not math.isnan(value)), default=0.0)
    return 0 if greatest >= 100 or greatest < 0.005 else 1 if greatest >= 10 else 2


def fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−")


def signed(value: float, decimals: int) -> str:
    return "+" * (round(value, decimals) > 0) + fixed(value, decimals)
