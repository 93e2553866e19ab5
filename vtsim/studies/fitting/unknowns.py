"""What the fit may change on one day, in veh/h, and the replay that it makes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from vtsim.arrays import Floats
from vtsim.model.road import BREAKS_AFTER
from vtsim.studies.detectors.measurements import Flags
from vtsim.studies.fitting.adjoint import Slopes
from vtsim.studies.fitting.diagrams import Shape
from vtsim.studies.fitting.queue_heads import Blockage
from vtsim.studies.fitting.replay import PRIORITY, UNLIMITED, Setting
from vtsim.studies.fitting.survey import Bottlenecks, Survey

_LARGEST_SPLIT = 0.9
"""The node model divides by the share that stays."""
_MISCOUNT = 0.05
"""A flow that a station counts stays within this share of that count: what passes an incident,
and the upstream demand while the first station is not queued."""
_UNSEEN = 0.3
"""The share by which a flow that a queue hides or holds back may differ from what was counted."""
_LASTING = 0.25
"""In hours. A shorter difference between two stations' counts is a wave, and no flow of a ramp."""
_MOST_VARIATION = 0.1
"""The share by which a bottleneck's capacity on one day may differ from its usual one."""


class DayFlows(NamedTuple):
    """The unknowns of one day."""

    inflow: Floats
    """For each interval: the upstream demand, then each ramp's flow. An exit's is negative."""
    incidents: Floats
    """What each lets pass."""
    supply: Floats
    """At the downstream end, for each interval. It counts only where the end is `blocked`."""
    factors: Floats
    """Each bottleneck's capacity on this day, over its usual one."""


@dataclass(frozen=True, eq=False)
class FittedDay:
    """One of the days that are fitted."""

    survey: Survey
    index: int
    intervals: slice
    """Those of the survey's intervals that the scenario covers."""
    incidents: tuple[Blockage, ...]
    """With intervals that count from the first of those."""

    @classmethod
    def surveyed(cls, survey: Survey, index: int, intervals: slice) -> Self:
        first = intervals.start
        incidents = tuple(
            Blockage(gap, slice(max(when.start - first, 0), when.stop - first))
            for gap, when in survey.heads.incidents[index]
        )
        return cls(survey, index, intervals, incidents)

    def of(self, values: np.ndarray) -> np.ndarray:
        """This day's part of an array by day and interval."""
        return np.asarray(values[self.index, self.intervals])

    @cached_property
    def blocked(self) -> Flags:
        """The intervals in which a queue reaches back over the downstream end."""
        return np.asarray(self.of(self.survey.queued)[:, -1])

    @cached_property
    def passing(self) -> Floats:
        """The measured flow before each ramp, of which an exit takes its share."""
        corridor = self.survey.corridor
        return np.asarray(np.maximum(self.of(corridor.flow)[:, corridor.ramp_sections - 1], 100.0))

    @cached_property
    def initial(self) -> Floats:
        """Each station's first density, safely below jam in all of its sections."""
        density = np.array(self.of(self.survey.observed.filled_density)[0])
        for part in self.survey.corridor.parts:
            density[part.station] = min(density[part.station], 0.95 * part.shape.lines()[-1])
        return density

    def guess(self) -> DayFlows:
        corridor, ramps = self.survey.corridor, self.of(self.survey.ramps.flow)
        flow, incidents = self.of(corridor.flow), []
        for gap, intervals in self.incidents:
            section = corridor.junctions[gap]
            joining = np.maximum(ramps[:, corridor.ramp_sections == section], 0.0).sum(axis=1)
            incidents.append(max((flow[:, section] - joining)[intervals].mean(), 0.0))
        inflow, usual = np.column_stack([flow[:, 0], ramps]), np.ones(len(self.survey.widest))
        return DayFlows(inflow, np.array(incidents), flow[:, -1], usual)

    def bounds(self, *, varying: bool) -> tuple[DayFlows, DayFlows]:
        """The least and the most that could be true.

        A ramp carries no more than its lanes can, unless the counts around it differ by more.
        """
        guess, ramps = self.guess(), self.survey.ramps.ramps
        counts = self.survey.ramps
        lasting = np.where(
            counts.counted, counts.flow, self.survey.observed.smoothed(counts.flow, _LASTING)
        )
        slack = np.where(self.of(self.survey.queued)[:, 0], _UNSEEN, _MISCOUNT)
        signs = np.array([ramp.sign for ramp in ramps])

        def side(sign: int) -> DayFlows:
            upstream = guess.inflow[:, 0] * (1 + sign * slack)
            most = np.maximum([ramp.most for ramp in ramps], sign * self.of(lasting))
            return DayFlows(
                np.column_stack([upstream, sign * most * (sign * signs >= 0)]),
                guess.incidents * (1 + sign * _MISCOUNT),
                guess.supply * (1 + sign * _UNSEEN),
                guess.factors * (1 + sign * _MOST_VARIATION * varying),
            )

        return side(-1), side(1)

    def splits(self, flows: DayFlows) -> Floats:
        """Exits that share a place share the largest split too."""
        sections = self.survey.corridor.ramp_sections
        exits = np.array([ramp.sign <= 0 for ramp in self.survey.ramps.ramps], dtype=bool)
        sharing = np.bincount(sections[exits], minlength=len(self.survey.corridor.parts))[sections]
        largest = _LARGEST_SPLIT / np.maximum(sharing, 1)
        return np.asarray(np.clip(-flows.inflow[:, 1:] / self.passing, 0.0, largest).round(4))

    def setting(self, bottlenecks: Bottlenecks, flows: DayFlows) -> Setting:
        """Values are rounded as the scenario will have them, since a breakdown can turn on that."""
        survey, corridor = self.survey, self.survey.corridor
        dt, firsts, inflow = corridor.dt, corridor.grid.firsts, flows.inflow.round()
        cells, factors = survey.cells.copy(), flows.factors.round(3)
        for at, section in enumerate(survey.bottleneck_sections):
            usual = corridor.parts[section].shape.diagram(bottlenecks.capacity[at])
            shape = Shape.of(diagram := usual.scaled(1.0, factors[at]))
            values = np.array([*shape.lines(), shape.capacity, diagram.capacity])[:, None]
            first, stop = firsts[section : section + 2]
            cells[:PRIORITY, first + 1 : stop + 1] = values * survey.cell_units[:, first:stop]
        limits = np.full((len(inflow), len(self.incidents) + 1), UNLIMITED)
        for index, incident in enumerate(self.incidents):
            limits[incident.intervals, index] = flows.incidents[index].round() * dt
        limits[self.blocked, -1] = flows.supply[self.blocked].round() * dt
        density = corridor.by_cell(self.initial[[part.station for part in corridor.parts]])
        return Setting(
            cells=cells,
            initial=np.pad(density * corridor.grid.widths, 1),
            arriving=inflow[:, 0] * dt,
            ramp_edges=firsts[corridor.ramp_sections],
            ramps=np.ascontiguousarray(np.maximum(inflow[:, 1:], 0.0) * dt - self.splits(flows)),
            limit_edges=firsts[[*(corridor.junctions[each.gap] for each in self.incidents), -1]],
            limits=limits,
            bottleneck_edges=firsts[survey.bottleneck_sections],
            discharges=bottlenecks.capacity * (1 - bottlenecks.drop) * factors * dt,
            frames=corridor.frames,
            steps=round(survey.observed.interval / corridor.frames / dt),
            patience=round(BREAKS_AFTER / dt),
        )

    def by_unknowns(
        self, road: Bottlenecks, flows: DayFlows, setting: Setting, found: Slopes
    ) -> tuple[Bottlenecks, DayFlows]:
        """Turn derivatives by a setting into derivatives by the unknowns that made it."""
        dt = self.survey.corridor.dt
        by_ramps = found.ramps * np.where(setting.ramps > 0, dt, 1 / self.passing)
        by_limits = found.limits * (setting.limits < UNLIMITED) * dt
        by_capacity, by_discharge = found.capacities * dt, found.discharges * dt
        return Bottlenecks(by_capacity * flows.factors, by_discharge * flows.factors), DayFlows(
            np.column_stack([found.arriving * dt, by_ramps]),
            by_limits[:, :-1].sum(axis=0),
            by_limits[:, -1],
            by_capacity * road.capacity + by_discharge * road.discharge,
        )
