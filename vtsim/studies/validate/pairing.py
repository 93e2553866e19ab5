"""Find the measurements on a result's road and clock, and read the result as detectors would."""

import datetime
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vtsim.arrays import Floats
from vtsim.detectors.measurements import DAY, HOUR, Measurements, post_name
from vtsim.errors import InputError
from vtsim.files.timeline import show_duration
from vtsim.results.fields import EMPTY
from vtsim.results.stored import Stored

_END_SLACK = 0.01
"""A station within this many km of the road's end is on the road."""


@dataclass(frozen=True, eq=False)
class Pair:
    """Measured and simulated values of the same stations, in the order of travel."""

    measured: Measurements
    simulated: Measurements
    x: Floats
    """Each station's km from the road's start."""
    edges: Floats
    """The intervals' ends, in hours of the run."""


@dataclass(frozen=True, eq=False)
class Pairing:
    result: Stored
    start: int
    """When the run begins, as `Measurements.starts` counts."""

    @classmethod
    def of(cls, result: Stored, raw: Measurements, day: datetime.date | None) -> Self:
        """The day is the one asked for, or else the result's, or else the files' only one."""
        timeline = result.scenario.display.timeline
        midnight = int(raw.on(day or timeline.date).starts[0]) // DAY * DAY if raw.dated else 0
        pairing = cls(result, midnight + round((timeline.start or 0) * HOUR))
        pairing._check_overlap(raw)
        return pairing

    @property
    def window(self) -> Callable[[Measurements], Measurements]:
        """Takes the intervals that lie within the run."""
        end = self.start + round(float(self.result.t[-1]) * HOUR)
        return lambda measured: _recorded_part(measured, self.start, end)

    def pair(self, measured: Measurements) -> Pair:
        """Of the stations on the road, from measurements that have been through `window`."""
        x = self._positions(measured)
        order = np.argsort(x)
        order = order[np.isfinite(x[order])]
        measured, x = measured.stations(order), x[order]
        edges = (measured.starts[0] - self.start) / HOUR + measured.interval * np.arange(
            len(measured.starts) + 1
        )
        flow, speed = np.zeros((2, len(measured.starts), len(x)))
        for station, cell in enumerate(self.result.cell_at(x)):
            flow[:, station], speed[:, station] = self._detect(int(cell), edges)
        return Pair(measured, replace(measured, flow=flow, speed=speed), x, edges)

    def off_road(self, measured: Measurements) -> list[float]:
        return list(measured.posts[np.isnan(self._positions(measured))].tolist())

    def _positions(self, measured: Measurements) -> Floats:
        """NaN off the road. On a road with no mileposts, positions count from its start."""
        display = self.result.scenario.display
        first, last = display.mileposts or (0.0, display.length)
        x = (measured.posts * measured.post_length - first) * display.length / (last - first)
        on_road = (x > -_END_SLACK) & (x < display.length + _END_SLACK)
        return np.where(on_road, np.clip(x, 0.0, display.length), np.nan)

    def _detect(self, cell: int, edges: Floats) -> tuple[Floats, Floats]:
        """Edie's flow and speed in a cell, over each interval."""
        result = self.result
        density, speed = (result.read(name, np.s_[:, cell]) for name in ("mean_density", "speed"))
        totals = (np.cumsum(np.diff(result.t) * each) for each in (density, density * speed))
        spent, driven = (np.diff(np.interp(edges, result.t, np.append(0, t))) for t in totals)
        hours = np.diff(edges)
        free = np.full(len(hours), result.profile("free_flow_speed")[cell])
        speed = np.divide(driven, spent, out=free, where=spent > EMPTY * hours)
        # A standing queue keeps a trace of speed, so that flow over speed is still its density.
        speed = np.maximum(speed, 1e-6)
        return speed * spent / hours, speed

    def _check_overlap(self, raw: Measurements) -> None:
        result, display = self.result, self.result.scenario.display
        if len(self.off_road(raw)) == len(raw.posts):
            raise InputError(
                f"the road runs from {display.show_place(0)} to "
                f"{display.show_place(display.length)}, and the stations from "
                f"{post_name(raw.posts[0])} to {post_name(raw.posts[-1])}",
                "Give its scenario road.mileposts, or check the unit of position.",
                file=result.label,
            )
        if not self.window(raw).known.any():
            clock = display.timeline.clock
            raise InputError(
                f"no measured interval lies within the run, from {clock(0)} to "
                f"{clock(display.timeline.duration)}",
                "Give its scenario the time of day, as grid.start.",
                file=result.label,
            )
        if (saved := float(result.t[1])) > 1.001 * raw.interval:
            logging.getLogger("vtsim").warning(
                "%s is saved every %s and the data every %s, so it looks smoother than it is. "
                "Lower output.every.",
                *(result.label, show_duration(saved), show_duration(raw.interval)),
            )


def _recorded_part(measured: Measurements, start: int, end: int) -> Measurements:
    inside = measured.starts[(measured.starts >= start) & (measured.starts < end)]
    if inside.size:
        start, end = int(inside[0]), min(end, int(inside[-1]) + measured.seconds)
    return measured.between(start, end if inside.size else start)
