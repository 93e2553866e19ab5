"""Traffic without inflow, from an initial density that is a curve."""

import numpy as np

from vtsim.arrays import Floats
from vtsim.exact.data import RoadData
from vtsim.exact.hopf_lax import HopfLax
from vtsim.exact.search import best_pieces
from vtsim.model.boundary import Ends, Ring
from vtsim.model.curve import Curve
from vtsim.model.diagram import Diagram
from vtsim.model.series import Series

_PIECES = 1024
_NARROWING = (1.0, 1 / 8, 1 / 256)


class SmoothHopfLax(HopfLax):
    """Fine steps show near where the best path starts, and parabolas then find the very place."""

    def __init__(self, diagram: Diagram, duration: float, curve: Curve, ends: Ends | Ring) -> None:
        length = curve.end
        # Beyond an open end the density is that of the end itself, and not of a step near it.
        outer = np.array([1e-9, 1 - 1e-9]) * length
        edges = np.union1d(np.linspace(0, length, _PIECES + 1), [*curve.starts, *outer])
        edges = edges[np.diff(edges, append=np.inf) > 1e-12 * length]
        means = curve.means(edges)
        means[[0, -1]] = np.maximum(curve.at([0.0, length]), 0.0)
        steps = Series(edges[:-1], means)
        super().__init__(RoadData.of(diagram, length, duration, steps, ends))
        self._curve, self._steps = curve, steps

    def without_flow(self, t: Floats, x: Floats) -> Floats:
        return -self._vehicles(x) + 0.0 * t

    def _vehicles(self, x: Floats) -> Floats:
        """∫₀ˣ k at time 0."""
        road = self.road
        on_road = np.mod(x, road.length) if road.is_ring else np.clip(x, 0.0, road.length)
        return road.vehicles.at(x) + self._curve.integral(on_road) - self._steps.integral(on_road)

    def _least_from_initial(self, t: Floats, x: Floats) -> Floats:
        road, diagram = self.road, self.road.diagram
        _, piece = best_pieces(self._from_initial, len(road.vehicles), t, x)
        first = np.maximum(x - diagram.free_flow_speed * t, road.start)
        last = np.minimum(x + diagram.wave_speed * t, road.end)

        def offer(start: Floats) -> Floats:
            return self.paths.cost(t, start, x) - self._vehicles(start)

        foot = self._foot(piece, t, x)[0]
        least = offer(foot)
        for share in _NARROWING:
            reach = np.minimum(share * road.length / _PIECES, (last - first) / 2)
            middle = np.clip(foot, first + reach, last - reach)
            starts = [middle - reach, middle, middle + reach]
            behind, here, ahead = offers = [offer(start) for start in starts]
            bend = behind - 2 * here + ahead
            shift = np.divide(behind - ahead, 2 * bend, out=np.zeros_like(bend), where=bend > 0)
            starts.append(np.clip(middle + reach * np.clip(shift, -8, 8), first, last))
            # Every start gives a true path, so keeping the cheapest can do no harm.
            for start, cost in zip(starts, [*offers, offer(starts[-1])], strict=True):
                foot, least = np.where(cost < least, start, foot), np.minimum(cost, least)
        return least
