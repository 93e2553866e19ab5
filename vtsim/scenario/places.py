"""Places along the road, written as distances from its start or as mileposts."""

import re

from vtsim.errors import InputError
from vtsim.files import units
from vtsim.files.units import parse_quantity
from vtsim.model.road import SAME_PLACE

_MILEPOST = re.compile(r"\s*(?:mp|pm|mm|kp|milepost|postmile|post)\.?\s*(.+)", re.IGNORECASE)

Mileposts = tuple[float, float]
"""At the road's two ends, in km."""


def without_label(value: object) -> object:
    """`MP 124.5` as `124.5`, and anything else as it is."""
    marked = _MILEPOST.fullmatch(value[:200]) if isinstance(value, str) else None
    return marked[1] if marked else value


def from_milepost(post: float, length: float, mileposts: Mileposts) -> float:
    first, last = mileposts
    return (post - first) / (last - first) * length


def parse_place(value: object, system: str, length: float, mileposts: Mileposts | None) -> float:
    """The km from the road's start.

    A bare number is a distance. It is a milepost only on a road where no number could be both.
    """
    number = without_label(value)
    x = parse_quantity(number, units.LENGTH, system)
    if number is not value and not mileposts:
        remedy = "Add `mileposts: [first, last]` to the road, or give a distance from its start."
        raise InputError(f"{value} is a milepost, and the road has none", remedy)
    if mileposts and (number is not value or min(x, *mileposts) > length + 2 * SAME_PLACE):
        x = from_milepost(x, length, mileposts)
    if not -SAME_PLACE <= x <= length + SAME_PLACE:
        unit, factor = units.LENGTH.bare_unit(system), units.LENGTH.bare_factor(system)
        remedy = f"Give a distance from its start, 0 to {length / factor:.6g} {unit}"
        if mileposts:
            first, last = (f"MP {post / factor:.6g}" for post in mileposts)
            remedy += f", or a milepost from {first} to {last}"
        raise InputError(f"{value} is off the road", f"{remedy}.")
    return min(max(x, 0.0), length)
