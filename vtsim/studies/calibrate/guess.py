"""Read a first guess at the day straight from its measurements."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from vtsim.arrays import Floats
from vtsim.detectors.measurements import Flags, Measurements
from vtsim.studies.calibrate.corridor import Corridor
from vtsim.studies.calibrate.day import Day, Drop, Unknowns

# Speeds are shares of each station's free-flow speed.
_QUEUED = 0.7
_RELEASED = 0.6
_HELD_BACK = 0.8
"""Before the head of a queue, speed is below this share of the speed after it."""
_DROPPED = 0.93
"""A queue that discharges below this share of capacity has met a passing cause."""
_NO_RAMP = 0.005
"""A net flow below this share of the mainline's is noise."""
# In hours.
_SHORTEST_HOLD = 0.25
_RECURRING = 0.5
_SHORTEST_DROP = 1 / 6
_UNSEEN = 1 / 6
_STEADY_DROP = 0.5
_NOISE = 1 / 12


def first_guess(
    corridor: Corridor, history: Measurements, measured: Measurements
) -> tuple[Day, Unknowns]:
    filled = replace(
        measured, flow=_fill(measured.flow), speed=np.maximum(_fill(measured.speed), 1.0)
    )
    flow, interval = filled.flow, filled.interval
    pace = filled.speed / corridor.at_stations("free_flow_speed")

    net = _net_flows(filled)
    lasting = np.abs(gaussian_filter1d(net, 3 * _NOISE / interval, axis=0))
    has_ramps = lasting.mean(axis=0) > _NO_RAMP * flow[:, 1:].mean(axis=0)
    net *= has_ramps

    capacity = _capacities(corridor, history, filled)
    dropped = _heads(pace, _RELEASED) & (flow[:, 1:] < _DROPPED * capacity)
    drops = _drops(dropped, flow[:, 1:], interval)
    passing = flow[:, 1:] - np.maximum(net, 0.0)
    drop_capacity = [passing[intervals, junction].mean() for junction, intervals in drops]

    holds_queue = _heads(pace, _RELEASED).sum(axis=0) * interval >= _SHORTEST_HOLD - 1e-9
    holds_queue |= capacity < corridor.at_stations("capacity")[1:]
    blocked = pace[:, -1] < _QUEUED
    day = Day(corridor, measured, filled, has_ramps, holds_queue, drops, blocked)
    inflow = np.column_stack([flow[:, 0], net])
    return day, Unknowns(inflow, capacity, np.array(drop_capacity), flow[:, -1])


def _fill(values: Floats) -> Floats:
    """Fill gaps from the nearest stations, in the ratio that held before and after the gap."""
    known = np.isfinite(values)
    level = np.maximum(np.nanmean(values, axis=0), 1e-9)
    shares = values / level
    filled = values.copy()
    for station in np.flatnonzero(~known.all(axis=0)):
        weights = known / (0.1 + np.abs(np.arange(len(level)) - station)) ** 2
        weights[:, station] = 0.0
        with np.errstate(invalid="ignore", divide="ignore"):
            guide = _bridge(np.nansum(shares * weights, axis=1) / weights.sum(axis=1)) + 0.05
        filled[:, station] = _bridge(values[:, station] / guide) * guide
    return filled


def _bridge(values: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def _net_flows(filled: Measurements) -> Floats:
    """What conservation leaves over between stations: flow out − flow in + vehicles stored."""
    density = filled.density
    vehicles = (density[:, :-1] + density[:, 1:]) / 2 * np.diff(filled.distances)
    return np.asarray(np.diff(filled.flow, axis=1) + np.gradient(vehicles, filled.interval, axis=0))


def _heads(pace: Floats, released: float) -> Flags:
    """When each junction holds the head of a queue."""
    before, after = pace[:, :-1], pace[:, 1:]
    return np.asarray((before < _QUEUED) & (before < _HELD_BACK * after) & (after > released))


def _capacities(corridor: Corridor, history: Measurements, filled: Measurements) -> Floats:
    """Where queues recur, what they discharge, unless more passed for long on this day."""
    capacity = corridor.at_stations("capacity")[1:]
    heads = _heads(history.speed / corridor.at_stations("free_flow_speed"), _QUEUED)
    steady = gaussian_filter1d(filled.flow[:, 1:], _NOISE / filled.interval, axis=0)
    sustained = np.quantile(steady, 0.97, axis=0)
    for junction in np.flatnonzero(heads.sum(axis=0) * history.interval >= _RECURRING):
        discharge = np.nanquantile(history.flow[heads[:, junction], junction + 1], 0.75)
        capacity[junction] = min(capacity[junction], max(discharge, sustained[junction]))
    return capacity


def _drops(dropped: Flags, discharge: Floats, interval: float) -> tuple[Drop, ...]:
    """Spells of low discharge, in pieces of about half an hour, in order of time."""
    window = 2 * round(_NOISE / interval) + 1
    lasting = median_filter(dropped.astype(int), size=(window, 1))
    drops = []
    for junction, (column, flow) in enumerate(zip(lasting.T, discharge.T, strict=True)):
        free_from = 0
        for start, stop in np.flatnonzero(np.diff(column, prepend=0, append=0)).reshape(-1, 2):
            if (stop - start) * interval < _SHORTEST_DROP - 1e-9:
                continue
            # The flow falls at once, but the queue takes a while to reach the station before.
            earliest, level = max(start - round(_UNSEEN / interval), free_from), flow[start]
            while start > earliest and flow[start - 1] < level / _DROPPED:
                start -= 1
            pieces = np.clip(round((stop - start) * interval / _STEADY_DROP), 1, stop - start)
            for piece in np.array_split(np.arange(start, stop), pieces):
                drops.append(Drop(junction, slice(int(piece[0]), int(piece[-1]) + 1)))
            free_from = stop
    return tuple(sorted(drops, key=lambda drop: drop.intervals.start))
