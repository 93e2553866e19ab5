"""The two forms of a series that only Python can give: an array, and a function of time."""

from typing import Any

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.model.curve import Curve, fit
from vtsim.model.series import Series
from vtsim.scenario.functions import sampled
from vtsim.scenario.python_values import EqualParts, NumberedRows
from vtsim.scenario.series import Reading, SeriesReader

_SPACING = 0.5 / 3600
_LEVELS = 4000
"""A smooth function becomes steps that each take at most this part of its range, and of the run."""
_MOST_STEPS = 50_000


def read_series(reader: SeriesReader, node: Any, reading: Reading) -> Series:
    """A series in any of its forms."""
    return Series.steps(np.column_stack(read_points(reader, node, reading)), reader.before)


def read_points(
    reader: SeriesReader, node: Any, reading: Reading, *, cumulative: bool = False
) -> tuple[Floats, ...]:
    """Times and values. Those of a `cumulative` series are joined by straight lines."""
    duration = reading.timeline.duration
    if isinstance(node, EqualParts):
        values = np.array(node.values) * reader.kind.bare_factor(reading.system)
        times = np.linspace(0, duration, len(values), endpoint=cumulative)
    elif callable(node):
        curve = fit(sampled(node, lambda t: f"t = {t:.6g} h"), duration, _SPACING)
        edges = _edges(curve, duration)
        times = edges if cumulative else edges[:-1]
        values = curve.at(edges) if cumulative else curve.means(edges)
        # The fit may stray past a bound that the function only touches.
        bounded, slack = values.clip(reader.least, reader.most), 1e-6 * np.abs(values).max()
        values = np.where(np.abs(values - bounded) <= slack, bounded, values)
        if cumulative:
            rising = np.maximum.accumulate(values)
            values = np.where(rising - values <= slack, rising, values)
    else:
        if isinstance(node, NumberedRows) and len(node) > duration + 1:
            problem = "this Series has the index 0, 1, 2…, which is read as hours from the start"
            remedy = "Index it by time, or give `.to_numpy()` to spread its values over the run."
            reading.warnings.append((node, InputError(problem, remedy)))
        return reader.points(node, reading, from_start=not cumulative)

    def blame(row: int, problem: str, remedy: str) -> InputError:
        return InputError(f"at {reading.timeline.clock(times[row])}, {problem}", remedy)

    points = reader.in_order(times, values, reading, blame)
    reading.inlined[id(node)] = lambda: reading.steps_as_written(*points, reader.kind)
    return points


def _edges(curve: Series, duration: float) -> Floats:
    """Of the steps that stand for a curve. They are shortest where it changes fastest."""
    edges = np.append(curve.starts, duration)
    if isinstance(curve, Curve):
        change = 2 * np.abs(curve.terms[1:]).sum(axis=0)
        rise = max((np.ptp(curve.values) + change.max()) / _LEVELS, change.sum() / _MOST_STEPS)
        counts = np.maximum(change / rise, (change > 0) * np.diff(edges) / duration * _LEVELS)
        firsts = np.append(0, np.cumsum(np.floor(counts) + 1))
        edges = np.interp(np.arange(firsts[-1] + 1), firsts, edges)
    return np.append(0.0, edges[1:][np.diff(edges) > 1e-9])
