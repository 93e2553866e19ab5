"""A stretch's fundamental diagram, as kernels evaluate it.

One formula covers every kind:  H(n) = min(u·n − curvature·n², Q, w·(κ − n), inner lines).
Only a piecewise diagram has inner lines, and only Greenshields' has curvature.
"""

from typing import Any

from vtsim.model.arrays import Floats
from vtsim.solvers.compiler import inline

Shape = tuple[float, float, float, float, float, float]


@inline
def shape_of(stretch: Any) -> Shape:
    """The diagram's numbers as a tuple, which a loop can keep in registers."""
    return (
        stretch.forward,
        stretch.curvature,
        stretch.backward,
        stretch.jam,
        stretch.capacity,
        stretch.critical,
    )


@inline
def flow(n: float, shape: Shape, lines: Floats) -> float:
    u, curvature, w, jam, capacity, _ = shape
    q = min(min(n * (u - curvature * n), w * (jam - n)), capacity)
    for line in range(len(lines)):
        q = min(q, lines[line, 0] + lines[line, 1] * n)
    return max(q, 0.0)


@inline
def demand(n: float, shape: Shape, lines: Floats) -> float:
    return flow(min(n, shape[5]), shape, lines)


@inline
def supply(n: float, shape: Shape, lines: Floats) -> float:
    return flow(max(n, shape[5]), shape, lines)
