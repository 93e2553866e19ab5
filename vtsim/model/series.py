"""A quantity that changes in steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from vtsim.arrays import Floats


@dataclass(frozen=True, eq=False)
class Series:
    """A step function of time or position: `values[i]` holds from `starts[i]` to the next start.

    `starts` rises strictly from 0, and the last value holds for ever.
    """

    starts: Floats
    values: Floats

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls(np.zeros(1), np.array([value], dtype=float))

    @classmethod
    def steps(cls, pairs: ArrayLike, before: float = 0.0) -> Self:
        """From (start, value) pairs in rising order. `before` holds until the first of them.

        Of pairs with one start the last counts, and so does the last of those before 0.
        """
        starts, values = np.vstack([(0.0, before), np.reshape(pairs, (-1, 2))]).T
        starts = np.maximum(starts, 0.0)
        kept = np.append(starts[1:] > starts[:-1], True)
        return cls(starts[kept], values[kept])

    @classmethod
    def combine(cls, parts: Sequence["Series"], reduce: Callable[..., Floats]) -> Self:
        """Join series point by point with a NumPy reduction such as `np.min`."""
        starts = np.unique(np.concatenate([part.starts for part in parts]))
        return cls(starts, reduce([part.at(starts) for part in parts], axis=0))

    def times(self, factor: float) -> Self:
        return type(self)(self.starts, self.values * factor)

    @property
    def is_constant(self) -> bool:
        return bool((self.values == self.values[0]).all())

    def at(self, where: ArrayLike) -> Floats:
        return np.asarray(self.values[self._piece(where)])

    def integral(self, until: ArrayLike) -> Floats:
        """The area under the series from 0."""
        areas = np.append(0.0, np.cumsum(self.values[:-1] * np.diff(self.starts)))
        piece = self._piece(until)
        return np.asarray(areas[piece] + self.values[piece] * (until - self.starts[piece]))

    def means(self, edges: Floats) -> Floats:
        """The exact mean between each pair of neighbouring edges."""
        first = self._piece(edges[:-1])
        within_one = first == np.searchsorted(self.starts, edges[1:], side="left") - 1
        across = np.diff(self.integral(edges)) / np.diff(edges)
        return np.where(within_one, self.values[first], across)

    def _piece(self, where: ArrayLike) -> np.ndarray:
        after = np.searchsorted(self.starts, np.asarray(where), side="right")
        return np.asarray(np.maximum(after - 1, 0))


ZERO = Series.constant(0.0)
