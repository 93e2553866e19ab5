"""Evaluation at many points in bounded memory."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from vtsim.arrays import Floats

BATCH = 1 << 15
"""Points at a time: few enough for the temporaries to stay in the processor's cache."""


def in_batches(field: Callable[[Floats, Floats], Floats], t: ArrayLike, x: ArrayLike) -> Floats:
    """A field at broadcast times and positions. It gets flat arrays, sorted by t and then by x."""
    shape = np.broadcast_shapes(np.shape(t), np.shape(x))
    times, places = (np.broadcast_to(np.asarray(a, dtype=float), shape).ravel() for a in (t, x))
    same_time = times[1:] == times[:-1]
    in_order = np.where(same_time, places[1:] >= places[:-1], times[1:] > times[:-1]).all()
    order = None if in_order else np.lexsort((places, times))
    values = np.empty(times.size)
    for start in range(0, times.size, BATCH):
        span = slice(start, start + BATCH)
        batch = span if order is None else order[span]
        values[batch] = field(times[batch], places[batch])
    return values.reshape(shape)
