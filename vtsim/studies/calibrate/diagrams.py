"""Fit a fundamental diagram to each station."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.optimize import least_squares

from vtsim.arrays import Floats
from vtsim.model.diagram import Polygon

_TOP_QUANTILE = 0.99
"""A station's capacity is at least this quantile of its flows."""
_USUAL_WAVE_SPEED = 20.0
_USUAL_HEADROOM = 1.25
"""Capacity over the top flow, at a station that never shows its capacity."""
_LEAST_SLOPE = 0.5
_SPEED_NOISE = 2.0
_STEADY = 0.1
"""The most that speed may change in an interval, as a share of the free-flow speed."""
_REGION = 4.0
"""The km over which stations tell of the road between them."""
_MOST_SAMPLES = 5000


@dataclass(frozen=True)
class Shape:
    """Three straight lines: light traffic, heavy traffic that slows a little, and queues."""

    capacity: float
    free_flow_speed: float
    bend: float
    """The share of capacity at which traffic begins to slow."""
    slope: float
    """The second line's slope over the first's. At 1 the diagram is a triangle."""
    wave_speed: float

    def diagram(self) -> Polygon:
        bend_density = self.bend * self.capacity / self.free_flow_speed
        rise = (1 - self.bend) * self.capacity
        critical = bend_density + rise / (self.slope * self.free_flow_speed)
        jam = critical + self.capacity / self.wave_speed
        bend = [(bend_density, self.capacity - rise)] if self.slope < 1 else []
        return Polygon(((0.0, 0.0), *bend, (critical, self.capacity), (jam, 0.0)))


def fit_shape(flow: Floats, speed: Floats) -> Shape:
    """The diagram that best gives speed from density, by a loss that shrugs off outliers.

    Weak priors settle what the data leave open, such as the queues of a station that has none.
    """
    moving = np.flatnonzero((flow > 0) & (speed > 0))
    top = float(np.quantile(flow[moving], _TOP_QUANTILE))
    fast = float(np.quantile(speed[moving], 0.9))
    # An interval in which a queue comes or goes mixes two states, and lies below the diagram.
    change = np.abs(np.gradient(speed))[moving]
    steady = moving[~(change > _STEADY * fast)]
    sample = steady if 2 * len(steady) > len(moving) else moving
    sample = sample[:: 1 + len(sample) // _MOST_SAMPLES]
    density, speed = flow[sample] / speed[sample], speed[sample]

    def errors(values: Floats) -> Floats:
        shape = Shape(*values)
        priors = [
            shape.capacity / top - _USUAL_HEADROOM,
            shape.bend - 0.7,
            3 * (shape.slope - 1),
            0.3 * (shape.wave_speed - _USUAL_WAVE_SPEED),
        ]
        return np.append(shape.diagram().flow(density) / density - speed, priors)

    lowest = astuple(Shape(top, 0.7 * fast, 0.3, _LEAST_SLOPE, 8.0))
    highest = astuple(Shape(2 * top, 1.3 * fast, 0.95, 1.0, 40.0))
    fits = [
        least_squares(
            errors,
            astuple(Shape(headroom * top, fast, 0.7, 0.9, _USUAL_WAVE_SPEED)),
            bounds=(lowest, highest),
            x_scale=np.subtract(highest, lowest),
            loss="soft_l1",
            f_scale=_SPEED_NOISE,
        )
        for headroom in (1.02, _USUAL_HEADROOM)
    ]
    return _plain(min(fits, key=lambda fit: fit.cost).x)


def shapes_between(shapes: list[Shape], distances: Floats) -> list[Shape]:
    """A shape for each gap between stations.

    Detectors are each biased in their own way, so the region's mean is a better guess than the
    two neighbours' mean. It is trusted only as far as stations usually differ, which keeps a
    real change of speed limit sharp.
    """
    values = np.array([astuple(shape) for shape in shapes])
    middles = (distances[:-1] + distances[1:]) / 2
    weights = np.exp(-np.abs(middles[:, None] - distances) / _REGION)
    region = weights @ values / weights.sum(axis=1, keepdims=True)
    neighbours = (values[:-1] + values[1:]) / 2
    scatter = np.median(np.abs(np.diff(values, axis=0)), axis=0)
    between = np.clip(region, neighbours - scatter, neighbours + scatter)
    return [_plain(row) for row in between]


def cut_to(diagram: Polygon, capacity: float) -> Polygon:
    """The diagram with its top cut off. Corners stay far enough apart to be written down."""
    if capacity >= 0.995 * diagram.capacity:
        return diagram
    densities, flows = np.array(diagram.corners).T
    peak = int(np.argmax(flows))
    left = float(np.interp(capacity, flows[: peak + 1], densities[: peak + 1]))
    right = diagram.jam_density - capacity / diagram.wave_speed
    below = [corner for corner in diagram.corners[:peak] if corner[1] < 0.98 * capacity]
    return Polygon((*below, (left, capacity), (right, capacity), diagram.corners[-1]))


def _plain(values: Floats) -> Shape:
    """Straighten a bend that is too slight to matter."""
    capacity, speed, bend, slope, wave_speed = map(float, values)
    return Shape(capacity, speed, bend, 1.0 if slope > 0.97 else slope, wave_speed)
