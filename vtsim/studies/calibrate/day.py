"""What drives the corridor on one day, and the problem that the two make."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vtsim.arrays import Floats
from vtsim.detectors.measurements import Flags, Measurements, post_name
from vtsim.model.boundary import Demand, Ends, Free, Supply
from vtsim.model.events import Event
from vtsim.model.problem import Problem, Resolution
from vtsim.model.ramps import Entry, Exit, Ramp
from vtsim.model.series import Series
from vtsim.studies.calibrate.corridor import Corridor

_LARGEST_SPLIT = 0.95


class Drop(NamedTuple):
    """Intervals in which a junction passes less than it can at other times."""

    junction: int
    intervals: slice


class Unknowns(NamedTuple):
    """All that the fit may change, in veh/h; or a cost's derivative by each of them."""

    inflow: Floats
    """For each interval: the upstream demand, then the net flow at each junction."""
    capacity: Floats
    """After each junction."""
    drop_capacity: Floats
    supply: Floats
    """At the downstream end, for each interval. It counts only where `Day.blocked` says so."""


@dataclass(frozen=True, eq=False)
class Day:
    corridor: Corridor
    measured: Measurements
    filled: Measurements
    """`measured` with its gaps filled."""
    has_ramps: Flags
    holds_queue: Flags
    """For each junction. Only where the data show a queue's head may the fit lower capacity."""
    drops: tuple[Drop, ...]
    blocked: Flags
    """The intervals in which a queue reaches back over the downstream end."""

    @property
    def arriving(self) -> Floats:
        """The measured flow before each junction, of which an exit takes its share."""
        return np.maximum(self.filled.flow[:, :-1], 1.0)

    def entries(self, unknowns: Unknowns) -> Floats:
        return np.maximum(unknowns.inflow[:, 1:], 0.0)

    def splits(self, unknowns: Unknowns) -> Floats:
        return np.clip(-unknowns.inflow[:, 1:] / self.arriving, 0.0, _LARGEST_SPLIT)

    def supply(self, unknowns: Unknowns) -> Floats:
        """Outside the blocked intervals, far more than the road can send."""
        ample = np.round(2 * self.corridor.parts[-1].diagram.capacity, -3)
        return np.where(self.blocked, unknowns.supply, max(ample, 1000.0))

    def problem(self, unknowns: Unknowns, frames: int = 1) -> Problem:
        """The day as the solver takes it, saved `frames` times in each interval."""
        corridor, interval = self.corridor, self.measured.interval
        times: Floats = np.arange(len(self.measured.starts), dtype=np.float64) * interval
        names = [post_name(post) for post in self.measured.posts[1:]]
        places = corridor.junctions.tolist()
        entries, splits = self.entries(unknowns).T, self.splits(unknowns).T

        ramps: list[Ramp] = []
        for name, at, entry, split in zip(names, places, entries, splits, strict=True):
            if split.any():
                ramps.append(Exit(f"exit before {name}", at, Series(times, split)))
            if entry.any():
                ramps.append(Entry(f"entry before {name}", at, Series(times, entry)))
        events = [
            Event(
                "incident",
                f"drop before {names[junction]}",
                at=places[junction],
                to=places[junction],
                start=intervals.start * interval,
                end=intervals.stop * interval,
                capacity=float(capacity),
            )
            for (junction, intervals), capacity in zip(
                self.drops, unknowns.drop_capacity, strict=True
            )
        ]
        return Problem(
            road=corridor.road(unknowns.capacity),
            duration=len(times) * interval,
            resolution=Resolution(dt=corridor.dt, every=interval / frames),
            initial=self._initial(),
            boundary=Ends(
                Demand(Series(times, unknowns.inflow[:, 0])),
                Supply(Series(times, self.supply(unknowns))) if self.blocked.any() else Free(),
            ),
            ramps=tuple(ramps),
            events=tuple(events),
            scheme="ct",
        )

    def _initial(self) -> Series:
        """Each station's first density, from its junction to the next, and safely below jam."""
        parts, firsts = self.corridor.parts, self.corridor.firsts
        jams = np.minimum.reduceat([part.diagram.jam_density for part in parts], firsts)
        return Series(self.corridor.ends[firsts], np.minimum(self.filled.density[0], 0.95 * jams))
