"""Cases with closed-form answers, for the tests and for `scripts/accuracy`."""

import numpy as np

from tests.support import rms, run

SHUT, REOPENED = 0.15, 0.35


def bottleneck_error(scheme, w, dt_s):
    """RMS count error on 6 km behind a bottleneck that lets 500 veh/h by for twelve minutes.

    Newell: N is the lesser of the arrivals, and the bottleneck's count carried back at −w.
    """
    result = run(
        diagram={"free_flow_speed": 100, "wave_speed": w, "jam_density": 120},
        road={"length": 6},
        initial={"density": 12},
        boundary={"upstream": {"demand": 1200}},
        events=[{"type": "incident", "at": 6, "start": "9 min", "end": "21 min", "capacity": 500}],
        grid={"dt": f"{dt_s} s", "duration": "45 min"},
        output={"every": "36 s"},
        scheme=scheme,
    )
    t, x = result.t[:, None], result.x_edge
    since = t - (6 - x) / w - SHUT
    capacity = 120 * 100 * w / (100 + w)
    served = 500 * since + (capacity - 500) * np.maximum(since - (REOPENED - SHUT), 0)
    queued = np.where(since > 0, 1200 * SHUT - 12 * 6 + served + 120 * (6 - x), np.inf)
    errors = result.N - np.minimum(1200 * t - 12 * x, queued)
    return rms(errors), float(np.abs(errors).max())


def smooth_queue_error(scheme, w, cells):
    """RMS density error once a sine wave, congested throughout, has moved upstream on a ring."""
    edges = np.linspace(0, 5, cells + 1)

    def averages(t):
        return 70 + 25 * -np.diff(np.cos(0.4 * np.pi * (edges + w * t))) / (0.4 * np.pi * 5 / cells)

    result = run(
        diagram={"free_flow_speed": 100, "wave_speed": w, "jam_density": 120},
        road={"length": 5},
        boundary="ring",
        initial={"density": np.column_stack([edges[:-1], averages(0)]).tolist()},
        grid={"cells": cells, "duration": "12 min"},
        output={"every": "3 min"},
        scheme=scheme,
    )
    return rms(result.density[1:] - [averages(t) for t in result.t[1:]])


def fan_error(scheme, cells=500):
    """L1 error on PyClaw's traffic case: k_t + (k(1 − k))_x = 0, from 0.75 and 0.1, at t = 2."""
    result = run(
        diagram={"type": "greenshields", "free_flow_speed": 1, "jam_density": 1},
        road={"length": 2},
        initial={"density": [[0, 0.75], [1, 0.1]]},
        boundary={"upstream": "open", "downstream": "open"},
        grid={"cells": cells, "duration": "2 h"},
        scheme=scheme,
    )
    return float(np.abs(result.density[-1] - fan(result.x - 1)).sum() * 2 / cells)


def fan(x):
    return np.clip((1 - x / 2) / 2, 0.1, 0.75)


def jam_error(scheme, points, dt):
    """The RMS error of the counts, as a jam dissolves on a piecewise diagram."""
    keys = {
        "diagram": {"points": points},
        "initial": {"density": [[0, 0], [2, 12], [4, 118], [6, 0]]},
        "grid": {"dt": dt, "duration": "15 min"},
        "output": {"every": "1 min"},
    }
    return rms(run(scheme=scheme, **keys).count - run(scheme="exact", **keys).count)
