"""Events as a film shows them on the road, while they are in force."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from vtsim.arrays import Ints
from vtsim.files import units
from vtsim.model.events import Event, SlowVehicle
from vtsim.plots import marks
from vtsim.plots.style import shortened
from vtsim.results.stored import Stored
from vtsim.results.window import Window

ASPHALT = "#aab1b8"
_WARNING, _NOTICE, _GREEN_LIGHT = "#ffd21f", "#2a62d9", "#00a878"
SIGN_COLOURS = _WARNING, _NOTICE, _GREEN_LIGHT, marks.RED_LIGHT

_POINT = 0.005
"""An event at one point is drawn this share of the picture to either side."""


class Sign:
    """A name and a bar above the road, and a block over the lanes that the event closes or adds."""

    def __init__(self, axes: Axes, event: Event, result: Stored, window: Window, y: float) -> None:
        self._event, self._result, self._window = event, result, window
        self._margin = _POINT * window.length
        self._path = marks.path_of(event, result) if isinstance(event, SlowVehicle) else None
        self._limit = event.limit(result.scenario.problem.road.section_at(event.at))
        self._name = axes.annotate(
            shortened(event.name, 18), (0, y), (0, 5), textcoords="offset points", ha="center",
            size=8, animated=True, annotation_clip=False,
        )  # fmt: skip
        [self._bar] = axes.plot([0, 0], [y, y], lw=4, solid_capstyle="butt", animated=True)
        self._block = Rectangle((0, 0), 0, 0, animated=True, linewidth=0, zorder=2)
        axes.add_patch(self._block)

    def show(self, time: float, lanes: Ints) -> list[Artist]:
        """Also takes any lanes that it blocks out of `lanes`, which has those in force by cell."""
        event, result, window = self._event, self._result, self._window
        first, last = event.at, event.to
        if self._path is not None:
            first = last = float(np.interp(time, result.t, self._path))
        if not (event.start <= time <= event.end and first <= window.last and last >= window.first):
            return []
        if first == last:
            first, last = first - self._margin, last + self._margin
        middle = (max(first, window.first) + min(last, window.last)) / 2
        self._name.xy = middle, self._name.xy[1]
        self._bar.set_xdata([first, last])
        section = result.scenario.problem.road.section_at(middle)
        usual, left = math.ceil(section.lanes), math.ceil(event.lanes_left(section))
        self._block.set_bounds(first, -usual, last - first, usual - left)

        if event.timing:
            is_red = bool(self._limit.at(time) == 0)
            self._bar.set_color(marks.RED_LIGHT if is_red else _GREEN_LIGHT)
            self._block.set(x=event.at, width=self._margin, height=usual * is_red)
            self._block.set(facecolor=marks.RED_LIGHT)
        elif event.lanes_added:
            self._bar.set_color(_NOTICE)
            self._block.set(height=-math.ceil(event.lanes_added), facecolor=ASPHALT, zorder=0)
        else:
            self._bar.set_color(
                _WARNING if self._limit.at(time) < math.inf or left < usual else _NOTICE
            )
            self._block.set(facecolor=_WARNING, edgecolor="black", hatch="////")
            if left < usual:
                cells = slice(int(result.cell_at(first)), int(result.cell_at(last - 2e-9)) + 1)
                lanes[cells] = np.minimum(lanes[cells], left or usual)
        if event.speed_limit and (speed := float(event.speed_limit.at(time))) < math.inf:
            limit = result.scenario.display.show(speed, units.SPEED, ".3g")
            self._name.set_text(f"{shortened(event.name, 18)}: {limit}")
        return [self._name, self._bar, self._block]


def signs_of(axes: Axes, result: Stored, window: Window, unit: float) -> list[Sign]:
    """A sign that would hide an earlier one goes on a second row, `unit` above the first."""
    low: list[Event] = []
    signs, near = [], 0.1 * window.length
    for event in marks.events_within(result, window):
        hides = any(
            max(event.start, other.start) < min(event.end, other.end)
            and max(event.at, other.at) < min(event.to, other.to) + near
            for other in low
        )
        low += [] if hides else [event]
        signs.append(Sign(axes, event, result, window, (1.25 if hides else 0.25) * unit))
    return signs
