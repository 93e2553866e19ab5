"""How a scenario's numbers are shown to people: in their units, on their clock and mileposts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.files import units
from vtsim.files.timeline import Timeline
from vtsim.files.times import parse_stamp
from vtsim.files.units import Kind, parse_quantity
from vtsim.scenario.places import without_label


@dataclass(frozen=True)
class Display:
    system: str
    timeline: Timeline
    length: float
    """Of the road, in km."""
    mileposts: tuple[float, float] | None = None
    """At the road's two ends, in km."""

    def in_units(self, system: str) -> "Display":
        return replace(self, system=system)

    def unit(self, kind: Kind) -> str:
        return kind.bare_unit(self.system)

    def convert(self, values: ArrayLike, kind: Kind) -> Floats:
        """From km, h and veh."""
        return np.asarray(np.asarray(values) / kind.bare_factor(self.system))

    def show(self, value: float, kind: Kind, spec: str = ".4g") -> str:
        return f"{float(self.convert(value, kind)):{spec}} {self.unit(kind)}"

    @property
    def place_label(self) -> str:
        return f"{'milepost' if self.mileposts else 'position'} ({self.unit(units.LENGTH)})"

    def place(self, x: ArrayLike) -> Floats:
        """Positions as people know them: mileposts if the road has them."""
        first, last = self.mileposts or (0.0, self.length)
        return self.convert(first + np.asarray(x) * ((last - first) / self.length), units.LENGTH)

    def show_place(self, x: float) -> str:
        if self.mileposts:
            return f"milepost {float(self.place(x)):.2f}"
        return self.show(x, units.LENGTH)

    def parse_place(self, text: str) -> float:
        """The km from the road's start of a place as `place` would show it."""
        first, last = self.mileposts or (0.0, self.length)
        number = without_label(text) if self.mileposts else text
        share = (parse_quantity(number, units.LENGTH, self.system) - first) / (last - first)
        if not -1e-6 <= share <= 1 + 1e-6:
            ends = f"{self.show_place(0)} to {self.show_place(self.length)}"
            raise InputError(f"{text} is off the road", f"Give a place from {ends}.")
        return min(max(share, 0.0), 1.0) * self.length

    def parse_time(self, text: str) -> float:
        """The hours into the run of `07:20` or `20 min`."""
        timeline = self.timeline
        hours = timeline.instant(parse_stamp(text))
        if not -1e-9 <= hours <= timeline.duration + 1e-9:
            ends = f"{timeline.clock(0)} to {timeline.clock(timeline.duration)}"
            raise InputError(f"{text} is outside the run", f"Give a time from {ends}.")
        return min(max(hours, 0.0), timeline.duration)
