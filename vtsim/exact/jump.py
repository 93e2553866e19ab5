"""The count on the jump of an extended Riemann problem (the paper, §3.2.3)."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from vtsim.arrays import Floats
from vtsim.model.diagram import Diagram


@dataclass(frozen=True)
class Side:
    """The initial density and the inflow on one side of the jump."""

    density: float
    rate: float


@dataclass(frozen=True)
class _Parabola:
    """f = linear·s + ss·s² + st·s·t + tt·t², for 0 ≤ s ≤ t."""

    linear: float
    ss: float
    st: float
    tt: float

    def least(self, t: Floats) -> Floats:
        slope = self.linear + self.st * t
        if self.ss > 0:
            s = np.clip(-slope, 0.0, 2 * self.ss * t) / (2 * self.ss)
        else:
            s = np.where(slope + self.ss * t < 0, t, 0.0)
        return np.asarray((slope + self.ss * s) * s + self.tt * t * t)

    def slopes(self) -> list[tuple[float, float]]:
        """(p, m) such that `least` grows at p + m·t: with s at 0, at t, and at the vertex."""
        lines = [(0.0, 2 * self.tt), (self.linear, 2 * (self.ss + self.st + self.tt))]
        if self.ss > 0:
            shift = self.st / (2 * self.ss)
            lines.append((-self.linear * shift, 2 * self.tt - self.st * shift))
        return lines


@dataclass(frozen=True)
class Jump:
    """count = Q·t + min f, over four parabolas in s, the time a wave needs from the path's foot.

    With A = w(K − k_D), B = u(k_U − K) and c = uw/(2(u + w)), the paper's six paths are:

        y₁      f = A·s − a_D·(w·t² − w²(t − s)²/(u + w))/2
        y₂, y₃  f = A·s − a_D·w·s²/2 + min(a_U, 0)·c·(t − s)²
        y₅      f = B·s + a_U·(u·t² − u²(t − s)²/(u + w))/2
        y₄, y₆  f = B·s + a_U·u·s²/2 − max(a_D, 0)·c·(t − s)²
    """

    diagram: Diagram
    upstream: Side
    downstream: Side

    @property
    def loop_area(self) -> float:
        """c: a path that leaves the jump and is back after time t encloses at most c·t²."""
        u, w = self.diagram.free_flow_speed, self.diagram.wave_speed
        return u * w / (2 * (u + w))

    def count(self, t: Floats) -> Floats:
        least = reduce(np.minimum, (parabola.least(t) for parabola in self._parabolas))
        return np.asarray(self.diagram.capacity * t + least)

    def flow_lines(self) -> set[tuple[float, float]]:
        """(p, m) pairs such that at any time the flow is Q + p + m·t for one of them."""
        return {line for parabola in self._parabolas for line in parabola.slopes()}

    @cached_property
    def _parabolas(self) -> list[_Parabola]:
        u, w = self.diagram.free_flow_speed, self.diagram.wave_speed
        parabolas = []
        for side, speed, other_gain in (
            (self.downstream, -w, max(-self.upstream.rate, 0.0)),
            (self.upstream, u, max(self.downstream.rate, 0.0)),
        ):
            linear = speed * (side.density - self.diagram.critical_density)
            direct = side.rate * speed / 2
            bend = direct * abs(speed) / (u + w)
            loop = other_gain * self.loop_area
            parabolas.append(_Parabola(linear, -bend, 2 * bend, direct - bend))
            parabolas.append(_Parabola(linear, direct - loop, 2 * loop, -loop))
        return parabolas
