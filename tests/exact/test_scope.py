from dataclasses import replace

import numpy as np
import pytest

from tests.exact.problems import DIAGRAMS, OPEN, TRIANGLE, ends, problem, riemann, series
from vtsim.exact import OutOfScope, solve
from vtsim.model.boundary import Demand, Ends, Ring, Supply
from vtsim.model.events import Event
from vtsim.model.inflow import Formula, Merge, Zone
from vtsim.model.ramps import Entry
from vtsim.model.road import Road, Section

PLAIN, JUMP = problem(20), riemann(20, 40, 300, -300)
STEPS = [(0, 10), (1, 20)]
LANE_DROP = Road((Section(2, TRIANGLE.widened(2), 2), Section(2, TRIANGLE)))
PARABOLIC = Road((Section(4, DIAGRAMS["greenshields"]),))
REFUSED = [
    (replace(PLAIN, ramps=(Entry("A", 1, series(100)),)), "ramps", "ramps"),
    (replace(PLAIN, events=(Event("incident", "", 1, 1, 0, 1),)), "events", "events"),
    (replace(PLAIN, road=LANE_DROP), "road.sections", "differ"),
    (problem(0, Ends(Demand(), Supply(series(900)))), "boundary.downstream", "supply"),
    (replace(PLAIN, inflow=Formula("x")), "inflow", "formula"),
    (replace(PLAIN, inflow=Merge(series(100))), "inflow", "merge"),
    (problem(rate=[(0, 100), (0.05, 200)]), "inflow", "changes in time"),
    (problem(STEPS, diagram=DIAGRAMS["trapezoidal"], rate=100), "diagram", "triangular"),
    (problem(0, ends(), diagram=DIAGRAMS["piecewise"], decay=1), "diagram", "trapezoidal"),
    (problem(STEPS, ends(), decay=1), "initial.density", "uniform"),
    (problem(40, ends(), decay=1), "initial.density", "critical"),
    (problem(0, Ring(), decay=1), "boundary", "ends"),
    (problem(0, OPEN, decay=1), "boundary.upstream", "demand"),
    (problem(0, ends([(0, 10), (0.05, 20)]), decay=1), "boundary.upstream", "constant"),
    (problem(0, ends(4000), decay=1), "boundary.upstream", "capacity"),
    (problem(0, ends(0, limit=900), decay=1), "boundary.downstream", "free"),
    (problem(zones=[Zone(1, 2, series(100))]), "inflow", "two constant rates"),
    (problem(zones=[Zone(0, 2, decay=1)]), "inflow", "two constant rates"),
    (replace(JUMP, road=PARABOLIC), "diagram", "triangular"),
    (replace(JUMP, boundary=ends()), "boundary", "open"),
    (replace(JUMP, initial=series(STEPS)), "initial.density", "only where"),
]
SOLVED = [
    (problem(STEPS, ends(900), rate=0), "Hopf–Lax solution"),
    (problem(10, rate=100), "uniform-density solution"),
    (problem(10, rate=[(0, 100), (5, 0)]), "uniform-density solution"),
    (riemann(10, 20, 100, 100), "constant-inflow solution"),
    (problem(10, ends(900), rate=700), "constant-inflow solution"),
    (problem(10, ends(900), diagram=DIAGRAMS["trapezoidal"], rate=100), "linear-law solution"),
    (problem(10, ends(900), exit_rate=0.1), "linear-law solution"),
    (riemann(20, 20, 100, 0), "extended Riemann solution"),
]


@pytest.mark.parametrize(("case", "key", "words"), REFUSED)
def test_says_what_stands_in_the_way(case, key, words):
    with pytest.raises(OutOfScope, match=words) as caught:
        solve(case)
    assert (caught.value.key, caught.value.remedy) == (tuple(key.split(".")), "")


@pytest.mark.parametrize(("case", "name"), SOLVED)
def test_picks_the_solution_that_holds_longest(case, name):
    solution = solve(case)
    assert (solution.name, solution.holds_until) == (name, case.duration)


@pytest.mark.parametrize("case", [case for case, _ in SOLVED])
def test_every_solution_keeps_the_conventions(case):
    solution = solve(case)
    t, x = np.linspace(0, case.duration, 5), np.linspace(0, 4, 9)
    np.testing.assert_allclose(solution.surface(0, x), -case.initial.integral(x), atol=1e-12)
    np.testing.assert_allclose(solution.count(0, x), 0, atol=1e-12)
    np.testing.assert_allclose(solution.surface(t, 0), solution.count(t, 0), atol=1e-12)
    for field in solution.surface, solution.count:
        one_by_one = [[field(time, place) for place in x] for time in t]
        np.testing.assert_allclose(field(t[:, None], x), one_by_one, atol=1e-12)
        np.testing.assert_allclose(field(t, x[::-1, None]).T[:, ::-1], one_by_one, atol=1e-12)
        assert field(t[:0, None], x).shape == (0, 9)


def test_identical_sections_are_one_road():
    whole = problem(STEPS, ends(900), rate=100)
    split = replace(whole, road=Road((Section(1.5, TRIANGLE), Section(2.5, TRIANGLE))))
    assert solve(split).count(0.05, 3.0) == solve(whole).count(0.05, 3.0)
