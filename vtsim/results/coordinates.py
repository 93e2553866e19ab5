"""The surface N(t, x) in the other coordinates of section 5 of arXiv:1603.00429.

With inflow a label n does not stay with one vehicle. For vehicles, see trajectories.py.
"""

import numpy as np

from vtsim.arrays import Floats


def positions(x_edge: Floats, surface: Floats, labels: Floats) -> Floats:
    """X(t, n), a row for each row of N. NaN where no place on the road has that label."""
    return np.array([first_reach(x_edge, -row, -labels) for row in surface])


def times(t: Floats, surface: Floats, labels: Floats) -> Floats:
    """T(n, x), a row for each label. It exists only until N first falls at x, where q + Φ < 0."""
    columns = []
    for history in surface.T:
        falling = np.diff(history) < -1e-9 * max(1.0, np.abs(history).max())
        stop = int(np.argmax(falling)) + 1 if falling.any() else len(t)
        columns.append(first_reach(t[:stop], np.maximum.accumulate(history[:stop]), labels))
    return np.array(columns).T


def first_reach(axis: Floats, rising: Floats, levels: Floats) -> Floats:
    """Where a curve that never falls first has each level. NaN for those that it never has."""
    after = np.searchsorted(rising, levels, side="left")
    found = (after < len(rising)) & (levels >= rising[0])
    after = np.minimum(after, len(rising) - 1)
    before = np.maximum(after - 1, 0)
    rise = rising[after] - rising[before]
    share = np.divide(levels - rising[before], rise, out=np.zeros(len(levels)), where=rise > 0)
    return np.where(found, axis[before] + share * (axis[after] - axis[before]), np.nan)
