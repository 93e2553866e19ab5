"""A part of a result in time and place, and the means of a field over patches of it."""

from typing import NamedTuple, Self

import numpy as np

from vtsim.arrays import Floats
from vtsim.results.deriving import EMPTY
from vtsim.results.stored import Stored


class Window(NamedTuple):
    """From `start` to `end` in hours, and from `first` to `last` in km along the road."""

    start: float
    end: float
    first: float
    last: float

    @classmethod
    def whole(cls, result: Stored) -> Self:
        return cls(0.0, float(result.t[-1]), 0.0, float(result.x_edge[-1]))

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def length(self) -> float:
        return self.last - self.first

    def intervals(self, result: Stored) -> slice:
        return _covering(result.t, self.start, self.end)

    def frames(self, result: Stored) -> slice:
        intervals = self.intervals(result)
        return slice(intervals.start, intervals.stop + 1)

    def cells(self, result: Stored) -> slice:
        return _covering(result.x_edge, self.first, self.last)


def _covering(edges: Floats, low: float, high: float) -> slice:
    """The pieces between these edges that lie at least partly between `low` and `high`."""
    first = int(np.searchsorted(edges[1:-1], low + 1e-9, side="right"))
    return slice(first, max(first, int(np.searchsorted(edges[1:-1], high - 1e-9))) + 1)


def patch_means(result: Stored, field: str, t: Floats, x: Floats) -> Floats:
    """A field's mean over each patch between these times and places, whatever the result's grid.

    Density, flow and speed are Edie's: speed is the distance driven over the time spent.
    """
    totals, weights = np.zeros((2, len(t) - 1, len(x) - 1))
    wanted = _covering(result.t, t[0], t[-1])
    for block in result.blocks(len(result.t_mid)):
        rows = slice(max(block.start, wanted.start), min(block.stop, wanted.stop))
        if rows.start < rows.stop:
            values, weight = _weighted(result, field, rows)
            for sums, part in (totals, values * weight), (weights, weight):
                patches, by_time = _integrals(part, result.t[rows.start : rows.stop + 1], t)
                columns, by_place = _integrals(by_time.T, result.x_edge, x)
                sums[patches, columns] += by_place.T
    return np.asarray(totals / weights)


def _weighted(result: Stored, field: str, rows: slice) -> tuple[Floats, Floats]:
    """The field in each cell and interval, and the weight that it has in a mean."""
    if field == "speed":
        return result.read("speed", rows), np.maximum(result.read("mean_density", rows), EMPTY)
    if field == "flow":  # Along the cell itself: a ramp at its edge changes the edge's count.
        values = result.read("mean_density", rows) * result.read("speed", rows)
    elif field == "N":
        corners = result.read("N", slice(rows.start, rows.stop + 1))
        values = (corners[:-1, :-1] + corners[1:, :-1] + corners[:-1, 1:] + corners[1:, 1:]) / 4
    else:
        values = result.read("mean_density" if field == "density" else field, rows)
    return values, np.ones_like(values)


def _integrals(rows: Floats, edges: Floats, patches: Floats) -> tuple[slice, Floats]:
    """Each row holds between two `edges`. Gives the patches touched, and the integral in each."""
    cuts = np.union1d(edges, patches)
    cuts = cuts[(cuts >= max(edges[0], patches[0])) & (cuts <= min(edges[-1], patches[-1]))]
    source, target = (
        np.searchsorted(each, cuts[:-1], side="right") - 1 for each in (edges, patches)
    )
    firsts = np.flatnonzero(np.diff(target, prepend=-1))
    sums = np.add.reduceat(rows[source] * np.diff(cuts)[:, None], firsts)
    return slice(target[0], target[-1] + 1), sums
