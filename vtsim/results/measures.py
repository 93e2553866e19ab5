"""What an analyst asks of a run: travel time, queues and waiting."""

from typing import Any

import numpy as np

from vtsim.arrays import Floats
from vtsim.model.boundary import Demand, Ends, Ring
from vtsim.model.ramps import Entry
from vtsim.results.stored import Stored
from vtsim.results.travel import DID_NOT_ARRIVE, travel_times

QUEUED = 1.02
"""A cell is in a queue when its density is this many times the greatest that carries capacity."""


def summarise(result: Stored) -> dict[str, Any]:
    """The fields of `vtsim run --json`. What does not exist is None, never NaN."""
    return result.totals | {
        "travel_time": _travel(result),
        "queue": _longest_queue(result),
        "upstream": _upstream_waiting(result),
        "entries": _entry_waiting(result),
    }


def flatten(summary: dict[str, Any]) -> dict[str, Any]:
    """A row of a table, with names like `queue.longest_km`, `entries.Main St.mean_wait_s`."""
    row: dict[str, Any] = {}
    for name, value in summary.items():
        if isinstance(value, dict):
            row |= {f"{name}.{key}": inner for key, inner in value.items()}
        elif name == "entries":
            for entry in value:
                row |= {f"entries.{entry['name']}.{k}": v for k, v in entry.items() if k != "name"}
        else:
            row[name] = value
    if summary["travel_time"]["mean_s"] is None:
        row["travel_time.mean_s"] = row["travel_time.longest_s"] = DID_NOT_ARRIVE
    return row


def _travel(result: Stored) -> dict[str, float | None]:
    trips = travel_times(result)
    arrived = [(hours, left) for left, hours in trips if hours is not None]
    longest, left = max(arrived, key=lambda trip: round(trip[0], 9), default=(None, None))
    free_flow = np.sum(np.diff(result.x_edge) / result.profile("free_flow_speed"))
    return {
        "free_flow_s": float(free_flow) * 3600,
        "mean_s": float(np.mean(arrived, axis=0)[0]) * 3600 if arrived else None,
        "longest_s": None if longest is None else longest * 3600,
        "longest_departs_h": left,
        "did_not_arrive_from_h": next((left for left, hours in trips if hours is None), None),
    }


def _longest_queue(result: Stored) -> dict[str, float | None]:
    """The longest unbroken row of queued cells, and when the road was next free of queues."""
    threshold, widths = QUEUED * result.profile("queue_density"), np.diff(result.x_edge)
    laps = 2 if isinstance(result.scenario.problem.boundary, Ring) else 1
    longest, frame, head = 0.0, 0, 0
    clear = result.read("queues/upstream") < 1e-6
    for rows in result.blocks(len(result.t)):
        queued = result.read("density", rows) > threshold
        clear[rows] &= ~queued.any(axis=1)
        if queued.any():
            queued = np.tile(queued, laps)
            covered = np.cumsum(queued * np.tile(widths, laps), axis=1)
            runs: Floats = (covered - np.maximum.accumulate(covered * ~queued, axis=1)).round(9)
            row, cell = np.unravel_index(np.argmax(runs), runs.shape)
            if runs[row, cell] > longest:
                longest, frame, head = runs[row, cell], rows.start + int(row), int(cell)
    cleared = result.t[frame:][clear[frame:]]
    return {
        "longest_km": float(min(longest, result.x_edge[-1])),
        "at_h": float(result.t[frame]) if longest else None,
        "head_km": float(result.x_edge[head % len(widths) + 1]) if longest else None,
        "cleared_h": float(cleared[0]) if longest and len(cleared) else None,
    }


def _upstream_waiting(result: Stored) -> dict[str, float]:
    boundary, came = result.scenario.problem.boundary, 0.0
    if isinstance(boundary, Ends) and isinstance(boundary.upstream, Demand):
        came = float(boundary.upstream.flow.integral(result.t[-1]))
    waited = np.sum(np.diff(result.t) * result.read("queues/upstream_mean"))
    return _waiting(came, waited, result.read("queues/upstream").max())


def _entry_waiting(result: Stored) -> list[dict[str, Any]]:
    ramps, hours = result.scenario.problem.ramps, np.diff(result.t)
    waited: Floats = np.zeros(len(ramps))
    longest: Floats = np.zeros(len(ramps))
    for rows in result.blocks(len(hours)) if ramps else ():
        waited += (hours[rows, None] * result.read("queues/ramps_mean", rows)).sum(axis=0)
        queues = result.read("queues/ramps", slice(rows.start + 1, rows.stop + 1))
        longest = np.maximum(longest, queues.max(axis=0))
    return [
        {"name": ramp.name} | _waiting(float(ramp.demand.integral(result.t[-1])), *measured)
        for ramp, *measured in zip(ramps, waited, longest, strict=True)
        if isinstance(ramp, Entry)
    ]


def _waiting(came: float, waited: float, longest: float) -> dict[str, float]:
    return {
        "arrived_veh": came,
        "waiting_veh_h": float(waited),
        "mean_wait_s": float(waited / came * 3600) if came > 0 else 0.0,
        "longest_queue_veh": float(longest),
    }
