"""Short ways to write the problems that have exact solutions."""

import numpy as np

from vtsim.model.boundary import CountLimit, Demand, Ends, Free, Open
from vtsim.model.diagram import Greenshields, Polygon
from vtsim.model.inflow import Linear, Zone
from vtsim.model.problem import Problem, Resolution
from vtsim.model.road import Road, Section
from vtsim.model.series import Series

SECOND = 1 / 3600
U, W, JAM, CRITICAL, CAPACITY = 100.0, 25.0, 150.0, 30.0, 3000.0
TRIANGLE = Polygon.trapezoid(U, W, JAM)
DIAGRAMS = {
    "triangular": TRIANGLE,
    "trapezoidal": Polygon.trapezoid(U, W, JAM, 2400.0),
    "piecewise": Polygon(((0, 0), (15, 1500), (35, 2600), (60, 2300), (JAM, 0))),
    "greenshields": Greenshields(80.0, JAM),
}
OPEN = Ends(Open(), Open())


def series(steps):
    return Series.constant(steps) if np.isscalar(steps) else Series.steps(steps)


def ends(demand=0.0, limit=None, slack=0.0):
    """A demand, and a free end unless it has a `limit` on the rate of its count."""
    return Ends(
        Demand(series(demand)), Free() if limit is None else CountLimit(series(limit), slack)
    )


def problem(initial=0.0, boundary=OPEN, *, length=4.0, duration=0.1, diagram=TRIANGLE, **law):
    """With the keys of the linear law for the whole road, or with `zones`."""
    zones = law.pop("zones", ())
    if law:
        zones = (Zone(0.0, length, series(law.pop("rate", 0.0)), **law),)
    return Problem(
        Road((Section(length, diagram),)),
        duration,
        Resolution(cells=100),
        series(initial),
        Linear(tuple(zones)) if zones else None,
        boundary,
    )


def riemann(k_up, k_down, a_up, a_down, at=2.0, length=4.0, duration=36 * SECOND):
    zones = Zone(0.0, at, series(a_up)), Zone(at, length, series(a_down))
    return problem([(0, k_up), (at, k_down)], zones=zones, length=length, duration=duration)
