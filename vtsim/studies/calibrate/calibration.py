"""The whole calibration, from screened measurements to a problem."""

from dataclasses import dataclass

import numpy as np

from vtsim.detectors.direction import runs_rising
from vtsim.detectors.measurements import HOUR, Measurements, post_name
from vtsim.detectors.selection import Selection
from vtsim.errors import InputError
from vtsim.model.problem import Problem
from vtsim.solvers.simulate import Progress
from vtsim.studies.calibrate.bottlenecks import Bottleneck, find_bottlenecks
from vtsim.studies.calibrate.corridor import Corridor
from vtsim.studies.calibrate.descent import descend
from vtsim.studies.calibrate.guess import first_guess

LEAST_INTERVALS = 6
MAX_HOURS = 48
MAX_CELL_FRAMES = 4_000_000
"""The fit holds some thirty arrays of this size."""


@dataclass(frozen=True, eq=False)
class Calibration:
    problem: Problem
    measured: Measurements
    """The day, at the stations used, in the order of travel."""
    section_names: list[str]
    bottlenecks: list[Bottleneck]
    blocked_hours: float
    """For how long a queue reaches back over the downstream end."""


def calibrate(
    selection: Selection, direction: str | None = None, progress: Progress | None = None
) -> Calibration:
    """`direction` is rising or falling. Without it, the data or the files must show it."""
    history, measured = selection.history, selection.day
    _check_enough(measured)
    if not runs_rising(history, direction):
        backward = np.arange(len(history.posts))[::-1]
        history, measured = history.stations(backward), measured.stations(backward)
    corridor = Corridor.fit(history)
    _check_size(corridor, measured)
    day, guess = first_guess(corridor, history, measured)
    unknowns = descend(day, guess, progress)
    return Calibration(
        day.problem(unknowns),
        measured,
        [f"{part.side} {post_name(measured.posts[part.station])}" for part in corridor.parts],
        find_bottlenecks(day, unknowns),
        float(day.blocked.sum() * measured.interval),
    )


def _check_enough(measured: Measurements) -> None:
    if len(measured.posts) < 2:
        raise InputError(
            "only one station is usable, and a road needs two",
            "Add stations, or overrule the screening with --keep.",
        )
    if (intervals := int(measured.known.any(axis=1).sum())) < LEAST_INTERVALS:
        problem = f"the day has only {intervals} interval{'s' * (intervals != 1)} of data"
        raise InputError(problem, f"Give {LEAST_INTERVALS} or more.")
    if (hours := len(measured.starts) * measured.seconds / HOUR) > MAX_HOURS:
        problem = f"these times span {hours:,.0f} hours, and the limit is {MAX_HOURS}"
        raise InputError(problem, "Give them dates, and choose one with --day.")


def _check_size(corridor: Corridor, measured: Measurements) -> None:
    road = corridor.road()
    cells = sum(s.length / (s.diagram.fastest_wave * corridor.dt) for s in road.sections)
    if cells * len(measured.starts) * corridor.frames > MAX_CELL_FRAMES:
        raise InputError(
            f"a road of {road.length:,.0f} km needs {cells:,.0f} cells, too many to fit at once",
            "Check the unit of position, or calibrate a shorter road or time.",
        )
