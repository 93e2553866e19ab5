"""Fit a fundamental diagram to each station."""

from dataclasses import astuple, dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import least_squares

from vtsim.arrays import Floats
from vtsim.model.diagram import Polygon
from vtsim.studies.fitting.observations import Observations
from vtsim.studies.fitting.queue_heads import QUEUED

HEADROOM = 1.05
"""Away from bottlenecks, capacity is at least this many times the top flow."""
_USUAL_HEADROOM = 1.25
"""The same, where neither a queue nor a count of lanes tells more."""
LANE_CAPACITY = 2000.0
_POOREST_LANE = 0.85
"""Away from bottlenecks, a lane carries at least this share of what the busiest lanes do."""
_LEAST_LANES = 2
"""A freeway has so many, however light the traffic that was seen."""
_USUAL_SPEED, _SLOWEST_ROAD = 100.0, 60.0
"""In km/h. A busy station that never reaches the second is always queued, and gets the first."""
_USUAL_WAVE_SPEED = 20.0
"""In km/h, for a station whose queues do not show it."""
_ENOUGH_QUEUED = 3
"""The intervals that it takes to show how a station behaves in a queue."""
_LIGHT = 1 / 3
"""Below this share of the top flow traffic is light, and free flow is no slower than it."""
_LEAST_SLOPE = 0.5
"""Of the second line. A flatter one would pass queues off as heavy traffic."""
_SPEED_NOISE = 2.0
"""In km/h. Greater errors count by their size, so that outliers have little say."""
_STEADY = 0.1
"""Speeds within this share of the free-flow speed are one state of traffic."""
_MOST_SAMPLES = 1500
"""More would take longer, and are not needed for five values."""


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

    @staticmethod
    def can_be(diagram: Polygon) -> bool:
        """Whether this has one or two rising lines, and one that falls."""
        slopes = np.sign(np.diff([flow for _, flow in diagram.corners]))
        return bool(np.sum(slopes > 0) <= 2 and np.sum(slopes < 0) == 1)

    @classmethod
    def of(cls, diagram: Polygon) -> Self:
        """With its top put back, where that was cut off."""
        light, wave_speed, top = diagram.free_flow_speed, diagram.wave_speed, diagram.capacity
        density, flow = diagram.corners[1]
        heavy = light if flow >= top else (top - flow) / (diagram.critical_density - density)
        flat = diagram.queue_density - diagram.critical_density
        peak = top + flat * heavy * wave_speed / (heavy + wave_speed)
        return cls(peak, light, flow / peak, heavy / light, wave_speed)

    def lines(self) -> tuple[float, float, float, float, float]:
        """The first line's slope; the second's slope and intercept; wave speed and jam density."""
        heavy = self.slope * self.free_flow_speed
        intercept = (1 - self.slope) * self.bend * self.capacity
        jam = (self.capacity - intercept) / heavy + self.capacity / self.wave_speed
        return self.free_flow_speed, heavy, intercept, self.wave_speed, jam

    def flow(self, density: Floats) -> Floats:
        light, heavy, intercept, wave_speed, jam = self.lines()
        moving = np.minimum(light * density, intercept + heavy * density)
        return np.asarray(np.clip(wave_speed * (jam - density), 0.0, moving))

    def diagram(self, capacity: float = np.inf) -> Polygon:
        """With its top cut off at `capacity`. Corners stay far enough apart to be written down."""
        light, heavy, intercept, wave_speed, jam = self.lines()
        top = capacity if capacity < 0.995 * self.capacity else self.capacity
        bend = self.bend * self.capacity
        corners = [(0.0, 0.0)]
        if self.slope < 1 and bend < 0.98 * top:
            corners.append((bend / light, bend))
        corners.append((max(top / light, (top - intercept) / heavy), top))
        if top < self.capacity:
            corners.append((jam - top / wave_speed, top))
        return Polygon((*corners, (jam, 0.0)))


class StationDiagram(NamedTuple):
    shape: Shape
    not_observed: tuple[str, ...]
    """The values that had to be assumed, as a scenario names them."""


def top_flow(flow: Floats) -> Floats:
    """From flows by day, interval and place: the highest at each place, but for outliers."""
    return np.asarray(np.nanquantile(flow, 0.99, axis=(0, 1)))


def fit_stations(observed: Observations) -> list[StationDiagram]:
    """No station shows its capacity for sure, so each gets one that its traffic stays below."""
    top, lanes = top_flow(observed.flow), observed.lanes
    least, plausible = (
        HEADROOM * top,
        np.maximum(_USUAL_HEADROOM * top, _LEAST_LANES * LANE_CAPACITY),
    )
    if (given := np.isfinite(lanes)).any():
        lane = float(np.quantile((top / lanes)[given], 0.9))
        least = np.fmax(least, _POOREST_LANE * lane * lanes)
        plausible[given] = np.maximum(least, lanes * max(lane, LANE_CAPACITY))[given]

    # A station that is always slow and always busy has never been out of the queue.
    fast = np.nanquantile(observed.speed, 0.9, axis=(0, 1))
    jammed = (fast < _SLOWEST_ROAD) & (np.nanquantile(observed.flow, 0.1, axis=(0, 1)) > top / 2)
    fast[jammed] = _USUAL_SPEED if jammed.all() else np.median(fast[~jammed])
    return [
        _fit(
            observed.flow[..., station].ravel(),
            observed.speed[..., station].ravel(),
            Shape(plausible[station], fast[station], 0.5, 0.9, _USUAL_WAVE_SPEED),
            top[station],
            least[station],
        )
        for station in range(len(top))
    ]


def _fit(flow: Floats, speed: Floats, usual: Shape, top: float, least: float) -> StationDiagram:
    """The diagram that best gives speed from density, by a loss that shrugs off outliers.

    What the data leave open, such as the queues of a station that has none, stays `usual`.
    """
    fast = usual.free_flow_speed
    moving = np.flatnonzero((flow > 0) & (speed > 0))
    # An interval in which a queue comes or goes mixes two states, and lies below the diagram.
    change = np.abs(np.gradient(speed))[moving]
    steady = moving[~(change > _STEADY * fast)]
    sample = steady if 2 * len(steady) > len(moving) else moving
    queued = speed[moving] < QUEUED * fast
    light = speed[moving][~queued & (flow[moving] < _LIGHT * top)]
    slowest = float(np.median(light)) if light.size else QUEUED * fast
    has_queues, has_free_flow = queued.sum() >= _ENOUGH_QUEUED, not queued.all()
    has_line = has_queues and not _queues_are_alike(speed[sample] / fast)
    sample = sample[:: 1 + len(sample) // _MOST_SAMPLES]
    density, speed = flow[sample] / speed[sample], speed[sample]

    values = np.array(astuple(replace(usual, capacity=least) if has_queues else usual))
    free = np.array([has_queues, has_free_flow, has_free_flow, has_free_flow, has_queues])
    firmness = np.array([2 / usual.capacity, 0.0, 1.0, 3.0, 0.3])
    # Noise alone would flatten the line of queues, and with it the capacity.
    lowest = np.array([least, slowest, 0.15, _LEAST_SLOPE, 8.0 if has_line else usual.wave_speed])
    highest = np.array([max(2 * top, usual.capacity), 1.3 * max(fast, slowest), 0.95, 1.0, 40.0])

    def errors(chosen: Floats) -> Floats:
        values[free] = chosen
        doubts = (values - astuple(usual)) * firmness
        return np.append(Shape(*values).flow(density) / density - speed, doubts)

    if free.any():
        values[free] = least_squares(
            errors,
            np.clip(values, 1.001 * lowest, highest)[free],
            bounds=(lowest[free], highest[free]),
            x_scale=(highest - lowest)[free],
            loss="soft_l1",
            f_scale=_SPEED_NOISE,
            ftol=1e-5,
        ).x
    assumed = ["capacity"] + ["free_flow_speed"] * (not has_free_flow)
    return StationDiagram(_plain(values), (*assumed, *["wave_speed"] * (not has_line)))


def _queues_are_alike(pace: Floats) -> bool:
    """Whether they are one point of the diagram, so that a line through them would fit noise."""
    pace = pace[pace < QUEUED]
    if pace.size < _ENOUGH_QUEUED:
        return False
    slowest, fastest = np.quantile(pace, [0.05, 0.95])
    return bool(fastest - slowest < _STEADY)


def shapes_between(shapes: list[Shape]) -> list[Shape]:
    """For each gap between stations, the mean of their two shapes."""
    values = np.array([astuple(shape) for shape in shapes])
    return [_plain(row) for row in (values[:-1] + values[1:]) / 2]


def _plain(values: Floats) -> Shape:
    """Straighten a bend that is too slight to matter."""
    capacity, speed, bend, slope, wave_speed = map(float, values)
    return Shape(capacity, speed, bend, 1.0 if slope > 0.97 else slope, wave_speed)
