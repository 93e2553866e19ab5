"""The key `boundary`."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from vtsim.errors import InputError, shown, suggest, within
from vtsim.files import units
from vtsim.model.boundary import CountLimit, Demand, Ends, Free, Open, Ring, Supply
from vtsim.model.series import Series
from vtsim.scenario.document import plain_key
from vtsim.scenario.schema.fields import NO_LIMIT, Block, demand, reads, word
from vtsim.scenario.series import Reading, SeriesReader


def _demand(node: Any, reading: Reading) -> Demand:
    return Demand(demand(node, reading))


def _supply(node: Any, reading: Reading) -> Supply:
    return Supply(SeriesReader(units.FLOW, before=NO_LIMIT).read(node, reading))


def _density(node: Any, reading: Reading) -> Supply:
    diagram = reading.road.sections[-1].diagram
    density = SeriesReader(units.DENSITY, most=diagram.jam_density * (1 + 1e-9)).read(node, reading)
    return Supply(Series(density.starts, np.maximum(diagram.supply(density.values), 0.0)))


def _count(node: Any, reading: Reading) -> CountLimit:
    """A count grows in straight lines between its points, from 0 unless it says otherwise."""
    times, counts = SeriesReader(units.VEHICLES).points(node, reading, from_start=False)
    if (np.diff(counts) < 0).any():
        raise InputError("a cumulative count cannot fall", "Give running totals, not flows.")
    if times[0] > 0:
        times, counts = np.append(0.0, times), np.append(0.0, counts)
    rates = np.append(np.diff(counts) / np.diff(times), 0.0)
    return CountLimit(
        Series.steps(np.column_stack([times, rates])), float(np.interp(0, times, counts))
    )


def _end(words: dict[str, Any], keys: dict[str, Callable[[Any, Reading], Any]]) -> Any:
    """An end is one word, or one key with a series."""
    forms = ", ".join([*(f"`{name}`" for name in words), *(f"`{{{key}: …}}`" for key in keys)])

    def parse(node: Any, reading: Reading) -> Any:
        if isinstance(node, str) and plain_key(node) in words:
            return words[plain_key(node)]
        if not isinstance(node, dict):
            raise InputError(f"{shown(node)} is not a boundary here", f"Write one of {forms}.")
        for key in node.keys() - keys.keys():
            raise InputError("this key is not known", suggest(key, keys), key=(key,))
        if len(node) != 1:
            raise InputError("an end takes exactly one condition", f"Write one of {forms}.")
        [(key, value)] = node.items()
        with within(key):
            return keys[key](value, reading)

    return reads(parse)


_UPSTREAM = _end({"open": Open()}, {"demand": _demand})
_DOWNSTREAM = _end(
    {"free": Free(), "open": Open()}, {"supply": _supply, "density": _density, "count": _count}
)


class EndsBlock(Block):
    upstream: Annotated[Demand | Open, _UPSTREAM] = Demand()
    downstream: Annotated[Free | Open | Supply | CountLimit, _DOWNSTREAM] = Free()


def _boundary(node: Any, reading: Reading) -> Ends | Ring:
    if isinstance(node, str):
        return Ring() if word(node, ("ring", "open")) == "ring" else Ends(Open(), Open())
    ends = EndsBlock.model_validate(node, context=reading)
    return Ends(ends.upstream, ends.downstream)


Boundary = Annotated[Ends | Ring, reads(_boundary)]
