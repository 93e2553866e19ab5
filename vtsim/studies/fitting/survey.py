"""The road as the measurements of all days show it, before any fitting. Flows are in veh/h."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.studies.detectors.measurements import Flags
from vtsim.studies.fitting.corridor import Corridor
from vtsim.studies.fitting.diagrams import StationDiagram, fit_stations
from vtsim.studies.fitting.miscounts import balance
from vtsim.studies.fitting.observations import NOISE_HOURS, Observations
from vtsim.studies.fitting.queue_heads import QUEUED, QueueHeads
from vtsim.studies.fitting.ramp_flows import RampFlows
from vtsim.studies.fitting.replay import PRIORITY, UNLIMITED

_SMALLEST_DROP = 0.03
"""From a smaller one in the counts, the fit would make up a larger one."""
_FIRST_DROP = 0.05
"""A drop that is fitted starts from this at most."""
_BALANCED = 0.015
"""Counts balance if, in half of the gaps, an hour's inflow and outflow agree within this share."""
_LONG = 0.75
"""A queue is long from this quantile of its lengths."""
_BUSY_RAMP = 0.9
"""The quantile of its shares of a full merge that an entry can take. With less, it would queue."""


class Bottlenecks(NamedTuple):
    """The unknowns that all days share."""

    capacity: Floats
    discharge: Floats
    """What passes after a breakdown."""

    @property
    def drop(self) -> Floats:
        """One under 1% is none: it would change nothing, but claim that a drop was found."""
        drop = (1 - self.discharge / self.capacity).round(4)
        return np.asarray(drop * (drop >= 0.01))


@dataclass(frozen=True, eq=False)
class Survey:
    """All that is read straight from the measurements of all days."""

    observed: Observations
    """With miscounts corrected."""
    biases: Floats
    diagrams: list[StationDiagram]
    ramps: RampFlows
    heads: QueueHeads
    corridor: Corridor
    priorities: Floats
    """Each entry's share of a full merge."""
    bottleneck_sections: Ints
    speeds_guessed: bool = False
    """On new days, for the stations between the first and the last."""

    @classmethod
    def of(cls, counted: Observations, all_days: Observations | None = None) -> Self:
        """One day can hardly tell a miscount from a pair of ramps, so `all_days` help with that."""
        biases, unlisted = balance(all_days or counted)
        observed = counted.corrected(biases := biases.round(3))
        ramps = RampFlows.guess(observed, dict.fromkeys(np.flatnonzero(unlisted).tolist(), 0.0))
        diagrams = fit_stations(observed)
        speeds = np.array([each.shape.free_flow_speed for each in diagrams])
        queued = _queued(observed, diagrams)
        heads = QueueHeads.find(observed, speeds, queued)
        corridor = Corridor.lay_out(observed, diagrams, ramps)
        priorities = _priorities(corridor, ramps, queued)
        narrow = corridor.junctions[heads.bottlenecks]
        return cls(observed, biases, diagrams, ramps, heads, corridor, priorities, narrow)

    @cached_property
    def pace(self) -> Floats:
        """Filled speeds, as shares of each station's free-flow speed."""
        return self.observed.filled_speed / [each.shape.free_flow_speed for each in self.diagrams]

    @cached_property
    def queued(self) -> Flags:
        return _queued(self.observed, self.diagrams)

    @cached_property
    def widest(self) -> Floats:
        """The capacity of each bottleneck's diagram before its top is cut off."""
        return np.array([self.corridor.parts[i].shape.capacity for i in self.bottleneck_sections])

    @cached_property
    def seen(self) -> Bottlenecks:
        """What the flows through each bottleneck show, before any fitting.

        Capacity is the usual peak of a day with a queue.
        Discharge is the flow while the queue is long. A short queue often flows faster, but more
        demand makes long ones.
        """
        gaps, flow = self.heads.bottlenecks, self.corridor.flow[..., self.bottleneck_sections]
        holding, known = self.heads.usual[..., gaps], self.observed.known[..., gaps + 1]
        so_far = np.cumsum(self.queued, axis=-1)
        stations: Ints = (so_far - np.maximum.accumulate(so_far * ~self.queued, axis=-1))[..., gaps]
        long = np.nanquantile(np.where(holding, stations, np.nan), _LONG, axis=(0, 1))
        weights = (holding & (stations >= np.floor(long))) * np.where(known, 1.0, 1e-3)
        discharge = (flow * weights).sum(axis=(0, 1)) / weights.sum(axis=(0, 1))

        # The flow before a breakdown is brief, so it is smoothed less than others are.
        passed = self.observed.smoothed(np.where(known, flow, discharge), NOISE_HOURS / 2)
        peaks = passed.max(axis=1)
        held = np.asarray(holding.any(axis=1))
        return Bottlenecks(np.nanmedian(np.where(held, peaks, np.nan), axis=0), discharge)

    @cached_property
    def counts_balance(self) -> bool:
        """Then they show what a queue holds and what it discharges, better than any fit."""
        observed, ramps = self.observed, self.ramps
        left_over = observed.net_flows(filled=True)
        for at, ramp in enumerate(ramps.ramps):
            left_over[..., ramp.gap] -= ramps.flow[..., at] * ramps.counted[..., at]
        by_gap = np.abs(observed.smoothed(left_over, 0.5)).mean(axis=(0, 1))
        return bool(np.median(by_gap) < _BALANCED * observed.filled_flow.mean())

    @cached_property
    def dropping(self) -> Flags:
        """The bottlenecks that may have a drop. Drops at several set each other off, so unless the
        counts balance, this is only the one that holds queues for longest."""
        holding = self.heads.usual[..., self.heads.bottlenecks]
        hours, flow = holding.sum(axis=(0, 1)), self.corridor.flow[..., self.bottleneck_sections]
        allowed = (hours == hours.max(initial=0)) | self.counts_balance
        # The highest of many noisy counts lies about two of their usual changes above their mean.
        changes = np.where(holding, np.abs(np.diff(flow, axis=1, prepend=flow[:, :1])), np.nan)
        by_chance = 2 * np.nanmedian(changes, axis=(0, 1)) / self.seen.capacity
        return np.asarray(allowed & (self.seen.drop >= np.maximum(by_chance, _SMALLEST_DROP)))

    def first_guess(self) -> Bottlenecks:
        """On most roads the discharge is lowered by crashes and by queues from further on.

        A bottleneck with no drop has one flow for both levels, so it starts midway between them.
        """
        capacity, discharge = self.seen
        least = 0.0 if self.counts_balance else (1 - _FIRST_DROP) * capacity
        capacity = np.where(self.dropping, capacity, (capacity + discharge) / 2)
        return self.feasible(capacity, np.maximum(discharge, least))

    def feasible(self, capacity: Floats, discharge: Floats) -> Bottlenecks:
        """With a drop, capacity is above the discharge, and above the peaks of balanced counts."""
        least = self.seen.capacity if self.counts_balance else discharge
        capacity = np.where(self.dropping, np.maximum(capacity, least), capacity)
        capacity = np.clip(capacity, 0.1 * self.widest, 0.99 * self.widest).round()
        return Bottlenecks(
            capacity, np.where(self.dropping, np.minimum(discharge, capacity), capacity)
        )

    @cached_property
    def cells(self) -> Floats:
        """The rows of `Setting.cells`, with no bottleneck."""
        corridor = self.corridor
        shapes = (part.shape for part in corridor.parts)
        rows = corridor.by_cell(np.array([(*s.lines(), s.capacity, s.capacity) for s in shapes]).T)
        rows = np.pad(rows * self.cell_units, ((0, 1), (1, 1)), constant_values=UNLIMITED)
        rows[PRIORITY] = 0.0
        np.maximum.at(rows[PRIORITY], corridor.grid.firsts[corridor.ramp_sections], self.priorities)
        return np.ascontiguousarray(rows)

    @cached_property
    def cell_units(self) -> Floats:
        """What turns those rows, but for the last, from km and hours into cells and steps."""
        widths = self.corridor.grid.widths
        step = np.full(len(widths), self.corridor.dt)
        return np.array([step / widths, step / widths, step, step / widths, widths, step, step])


def _queued(observed: Observations, diagrams: list[StationDiagram]) -> Flags:
    """Slow and dense. Traffic that is slow and light, as at night roadworks, is no queue."""
    capacity, speed = np.transpose([(x.shape.capacity, x.shape.free_flow_speed) for x in diagrams])
    is_dense = observed.filled_density > capacity / speed / 2
    return np.asarray((observed.filled_speed < QUEUED * speed) & is_dense)


def _priorities(corridor: Corridor, ramps: RampFlows, queued: Flags) -> Floats:
    """What each entry took of a queued merge when busy; or else its usual share of the flow.

    Each entry that takes more than its usual share makes a queue slower behind it. Along a road
    with many ramps, a little more demand would then bring the mainline to a stop.
    """
    found = []
    for index, section in enumerate(corridor.ramp_sections):
        flow, full = corridor.flow[..., section], queued[..., ramps.ramps[index].gap]
        shares = ramps.flow[..., index] / np.maximum(flow, 1.0)
        found.append(np.quantile(shares[full], _BUSY_RAMP) if full.any() else np.median(shares))
    return np.clip(found, 0.001, 0.9).round(3)
