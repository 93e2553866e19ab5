"""The days that a road was fitted to, and the speeds that they suggest for another day.

Counts alone do not show a queue. The same flow passes in free traffic and in a jam, and the
vehicles that a queue stores are fewer than those that uncounted ramps and miscounts hide. But at
one road a queue leaves its mark on the pattern of all the counts. So a new day's speeds are taken
from the moments of the fitted days that look most like it, by Gaussian process regression.
"""

from itertools import product

import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.files import units
from vtsim.files.times import show_clock
from vtsim.files.zones import HOUR
from vtsim.scenario.scenario import Scenario
from vtsim.studies.detectors.measurements import Measurements, post_name
from vtsim.studies.detectors.reading import read_measurements
from vtsim.studies.detectors.request import Request
from vtsim.studies.fitting.observations import NOISE_HOURS, Observations

_UNLIKE_COUNTS, _UNLIKE_SPEEDS = 0.5, 2.0
"""Two moments tell little of each other if their counts differ by this share of the mean, or the
logarithms of their end speeds by this. Scales so wide let a day that is worse than any before be
read as one."""
_SCATTER = 0.01
"""The share of the variance of speed that nothing explains, such as stop-and-go waves."""
_MOST_MOMENTS = 2500
"""The work grows with the cube of their number."""


def history_table(counted: Observations, system: str) -> str:
    """A table of detector data like any other, which a scenario names under `fitted_to`."""
    speeds = counted.speed / units.SPEED.bare_factor(system)
    posts = [post_name(site.post) for site in counted.sites]

    length, speed = units.LENGTH.bare_unit(system), units.SPEED.bare_unit(system)
    times = [show_clock(hours, seconds=True) for hours in counted.hours]
    moments = [f"{date or ''} {time}".strip() for date in counted.dates for time in times]
    values = counted.flow.ravel().tolist(), speeds.ravel().tolist()
    rows = (
        f"{time},{post},{flow:.0f},{pace:.2f}\n"
        for (time, post), flow, pace in zip(product(moments, posts), *values, strict=True)
    )
    header = f"time,position ({length}),flow (veh/h),speed ({speed})\n"
    return header + "".join(rows).replace("nan", "")


def read_history(scenario: Scenario) -> Measurements | None:
    """None for a scenario that does not say what it was fitted to."""
    if not (fitted_to := scenario.blocks.fitted_to):
        return None
    if not (path := scenario.source.path_of(fitted_to.file)).is_file():
        raise InputError(
            f"{fitted_to.file} is not there",
            "Keep it beside the scenario, or remove this key.",
            file=scenario.source.path,
            key=("fitted_to", "file"),
        )
    return read_measurements(Request.of(path, every=f"{round(fitted_to.every * HOUR)} s"))


def stated_biases(scenario: Scenario, posts: Floats) -> Floats | None:
    """What the stations at these mileposts count, over what passes them, if the scenario says."""
    if not (fitted_to := scenario.blocks.fitted_to):
        return None
    stated = {post_name(each.milepost): 1 + each.bias for each in fitted_to.miscounts}
    return np.array([stated.get(post_name(post), 1.0) for post in posts])


def likely_speeds(past: Observations, new: Observations) -> Floats:
    """Of `new`, this reads the counts, and the speeds of the first and the last station."""
    usual = np.maximum(past.filled_flow.mean(axis=(0, 1)), 1.0)
    known, asked = _marks(past, usual), _marks(new, usual)
    speeds = np.log(past.filled_speed).reshape(len(known), -1)
    recorded = np.flatnonzero(past.known.any(axis=-1))
    chosen = recorded[:: -(-len(recorded) // _MOST_MOMENTS)]
    known, speeds = known[chosen], speeds[chosen]

    def likeness(moments: Floats) -> Floats:
        return np.asarray(np.exp(-cdist(moments, known, "sqeuclidean") / 2))

    mean, among_known = speeds.mean(axis=0), likeness(known) + _SCATTER * np.eye(len(known))
    weights = solve(among_known, speeds - mean, assume_a="pos")
    found = np.clip(mean + likeness(asked) @ weights, speeds.min(axis=0), speeds.max(axis=0))
    return np.asarray(np.exp(found).reshape(new.flow.shape))


def _marks(observed: Observations, usual: Floats) -> Floats:
    """A row for each moment, scaled so that rows at a distance of 1 are unlike."""
    counts = observed.filled_flow / (usual * _UNLIKE_COUNTS * np.sqrt(len(usual)))
    ends = np.log(observed.filled_speed[..., [0, -1]]) / _UNLIKE_SPEEDS
    marks = observed.smoothed(np.concatenate([counts, ends], axis=-1), NOISE_HOURS)
    return marks.reshape(-1, marks.shape[-1])
