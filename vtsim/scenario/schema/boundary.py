"""The key `boundary`."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from vtsim.errors import InputError, shown, suggest, within
from vtsim.files import units
from vtsim.model.boundary import CountLimit, Demand, Ends, Free, Open, Ring, Supply
from vtsim.model.series import Series
from vtsim.scenario.document import plain_key
from vtsim.scenario.python_series import read_points, read_series
from vtsim.scenario.schema import forms
from vtsim.scenario.schema.fields import NO_LIMIT, Block, Demands, Duration, read_block, reads, word
from vtsim.scenario.series import Reading, SeriesReader

Downstream = Free | Open | Supply | CountLimit


class DemandBlock(Block):
    demand: Demands
    max_wait: Duration = math.inf


def _upstream(node: Any, reading: Reading) -> Demand | Open:
    if isinstance(node, dict):
        block = read_block(DemandBlock, node, reading)
        return Demand(block.demand, block.max_wait)
    if isinstance(node, str) and plain_key(node) == "open":
        return Open()
    raise InputError(f"{shown(node)} is not a boundary here", "Write one of `open`, `{demand: …}`.")


def _supply(node: Any, reading: Reading) -> Supply:
    return Supply(read_series(SeriesReader(units.FLOW, before=NO_LIMIT), node, reading))


def _density(node: Any, reading: Reading) -> Supply:
    diagram = reading.road.sections[-1].diagram
    reader = SeriesReader(units.DENSITY, most=diagram.jam_density * (1 + 1e-9))
    density = read_series(reader, node, reading)
    return Supply(Series(density.starts, np.maximum(diagram.supply(density.values), 0.0)))


def _count(node: Any, reading: Reading) -> CountLimit:
    """A count grows in straight lines between its points, from 0 unless it says otherwise."""
    times, counts = read_points(SeriesReader(units.VEHICLES), node, reading, cumulative=True)
    if (np.diff(counts) < 0).any():
        raise InputError("a cumulative count cannot fall", "Give running totals, not flows.")
    if times[0] > 0:
        times, counts = np.append(0.0, times), np.append(0.0, counts)
    rates = np.append(np.diff(counts) / np.diff(times), 0.0)
    return CountLimit(
        Series.steps(np.column_stack([times, rates])), float(np.interp(0, times, counts))
    )


_CONDITIONS: dict[str, Callable[[Any, Reading], Supply | CountLimit]] = {
    "supply": _supply,
    "density": _density,
    "count": _count,
}


def _downstream(node: Any, reading: Reading) -> Downstream:
    """One word, or one key with a series."""
    forms = ", ".join(["`free`", "`open`", *(f"`{{{key}: …}}`" for key in _CONDITIONS)])
    if isinstance(node, str) and plain_key(node) in ("free", "open"):
        return Free() if plain_key(node) == "free" else Open()
    if not isinstance(node, dict):
        raise InputError(f"{shown(node)} is not a boundary here", f"Write one of {forms}.")
    for key in node.keys() - _CONDITIONS.keys():
        raise InputError("this key is not known", suggest(key, _CONDITIONS), key=(key,))
    if len(node) != 1:
        raise InputError("an end takes exactly one condition", f"Write one of {forms}.")
    [(key, value)] = node.items()
    with within(key):
        return _CONDITIONS[key](value, reading)


_UPSTREAM = forms.any_of(forms.words(["open"]), DemandBlock)
_DOWNSTREAM = forms.any_of(
    forms.words(["free", "open"]),
    forms.mapping(dict.fromkeys(_CONDITIONS, forms.SERIES))
    | {"minProperties": 1, "maxProperties": 1},
)


class EndsBlock(Block):
    upstream: Annotated[Demand | Open, reads(_upstream, _UPSTREAM)] = Demand()
    downstream: Annotated[Downstream, reads(_downstream, _DOWNSTREAM)] = Free()


def _boundary(node: Any, reading: Reading) -> Ends | Ring:
    if isinstance(node, str):
        return Ring() if word(node, ("ring", "open")) == "ring" else Ends(Open(), Open())
    ends = EndsBlock.model_validate(node, context=reading)
    return Ends(ends.upstream, ends.downstream)


Boundary = Annotated[
    Ends | Ring, reads(_boundary, forms.any_of(forms.words(["ring", "open"]), EndsBlock))
]
