"""The adjoint's gradient against differences of the solver's own runs."""

from dataclasses import replace

import numpy as np
import pytest

from vtsim.detectors.reading import read_detectors
from vtsim.detectors.reading_options import Hints
from vtsim.studies.calibrate.adjoint import gradient
from vtsim.studies.calibrate.corridor import Corridor
from vtsim.studies.calibrate.day import Drop
from vtsim.studies.calibrate.guess import first_guess
from vtsim.studies.calibrate.misfit import Misfit
from vtsim.studies.calibrate.traffic import Traffic

CHANGES = {
    "upstream demand": ("inflow", np.s_[12:24, 0]),
    "entry before the queue": ("inflow", np.s_[12:24, 2]),
    "exit in the queue": ("inflow", np.s_[18:26, 4]),
    "entry in the queue": ("inflow", np.s_[18:26, 6]),
    "bottleneck": ("capacity", 7),
    "passing drop": ("drop_capacity", 0),
    "downstream supply": ("supply", np.s_[41:44]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_gradient_is_the_slope_of_the_misfit(known, change):
    measured = read_detectors([known / "loops.csv"], Hints())
    day, guess = first_guess(Corridor.fit(measured), measured, measured)
    intervals = np.arange(48)
    day = replace(day, drops=(Drop(4, slice(1, 4)),), blocked=(intervals > 40) & (intervals < 44))
    # Well away from the best fit, where the slopes are far from 0.
    unknowns = guess._replace(
        capacity=guess.capacity - 100 * (np.arange(9) == 7),
        drop_capacity=np.array([1200.0]),
        supply=np.full(48, 2000.0),
    )

    def run(unknowns):
        return Traffic.of(day.problem(unknowns, day.corridor.frames))

    traffic = run(unknowns)
    misfit, (name, where) = Misfit(day, traffic.plan), CHANGES[change]
    costs = []
    for step in -10, 10:
        values = getattr(unknowns, name).copy()
        values[where] += step
        costs.append(misfit(run(unknowns._replace(**{name: values}))).total)
    slope = getattr(gradient(day, unknowns, traffic, misfit(traffic)), name)[where].sum()
    assert slope == pytest.approx((costs[1] - costs[0]) / 20, rel=0.2)
