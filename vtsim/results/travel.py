"""Travel time from end to end, by departure time."""

import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.model.boundary import Demand, Ends
from vtsim.results.coordinates import first_reach
from vtsim.results.stored import Stored
from vtsim.results.trajectories import trace

DID_NOT_ARRIVE = "did not arrive"

_MOST_DEPARTURES = 500
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def travel_times(result: Stored) -> list[tuple[float, float | None]]:
    """In hours, with the wait at the upstream end. None: still on its way when the run ended."""
    departures = result.t[_departure_frames(len(result.t_mid))]
    arrivals = trace(result, _entry_times(result, departures), np.zeros(len(departures))).arrivals
    trips = zip(departures.tolist(), arrivals.tolist(), strict=True)
    return [(left, arrived - left if arrived < np.inf else None) for left, arrived in trips]


def _departure_frames(frames: int) -> Ints:
    """One from each equal part of the run. An even stride could always meet a signal's green."""
    bounds = np.linspace(0, frames, min(frames, _MOST_DEPARTURES) + 1).round()
    shares = np.arange(len(bounds) - 1) * _GOLDEN_RATIO % 1
    return np.asarray(bounds[:-1] + shares * np.diff(bounds), dtype=np.int64)


def _entry_times(result: Stored, departures: Floats) -> Floats:
    """When each gets onto the road: once all who came before it have."""
    boundary = result.scenario.problem.boundary
    if not (isinstance(boundary, Ends) and isinstance(boundary.upstream, Demand)):
        return departures
    came, queue = boundary.upstream.flow.integral(result.t), result.read("queues/upstream")
    ahead = np.interp(departures, result.t, came)
    served = first_reach(result.t, np.maximum.accumulate(came - queue), ahead - 1e-9)
    waits = np.interp(departures, result.t, queue) > 1e-9
    return np.where(waits, np.fmax(departures, np.nan_to_num(served, nan=np.inf)), departures)
