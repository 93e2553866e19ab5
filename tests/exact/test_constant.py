import numpy as np
import pytest

from tests.exact.godunov import assert_converges, difference, godunov, smearing
from tests.exact.lattice import cheapest_paths
from tests.exact.problems import CAPACITY, CRITICAL, OPEN, U, W, ends, problem
from vtsim.exact import solve
from vtsim.model.boundary import Ring

INITIAL = [(0, 22), (0.8, 60), (1.6, 24), (2.4, 36), (3.2, 28)]
DEMAND = [(0, 1500), (0.01, 3400), (0.04, 1300), (0.06, 2400)]
LIMIT = [(0, 1800), (0.02, 3600), (0.04, 1500), (0.06, 2500)]
BOUNDARIES = {"free": ends(DEMAND), "count": ends(DEMAND, LIMIT, slack=3), "open": OPEN}
RATES = [250, -250]


def case_of(boundary, rate):
    return problem(INITIAL, boundary, rate=rate, duration=0.08)


def regions(t, x, length):
    from_start, from_end = x < U * t, length - x < W * t
    return {
        "I": ~from_start & ~from_end,
        "II": from_start & ~from_end,
        "III": ~from_start & from_end,
        "IV": from_start & from_end,
    }


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("boundary", ["free", "count"])
def test_each_region_against_a_fine_grid(boundary, rate):
    case = case_of(BOUNDARIES[boundary], rate)
    solution = solve(case)
    assert (solution.holds_until, solution.why_it_ends) == (case.duration, "")
    errors = []
    for cells in 100, 400, 1600:
        run = godunov(case, cells)
        error = difference(solution, run)
        errors.append([error[inside].max() for inside in regions(run.t, run.x, 4).values()])
    errors = np.array(errors)
    assert (errors[1:] < 0.6 * errors[:-1]).all()
    assert errors[-1].max() < smearing(case, 1600)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("boundary", [OPEN, Ring()], ids=["open", "ring"])
def test_initial_value_problem_against_a_fine_grid(boundary, rate):
    case = case_of(boundary, rate)
    assert_converges(solve(case), case)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_no_path_is_cheaper_and_one_is_as_cheap(boundary, rate):
    case = case_of(BOUNDARIES[boundary], rate)
    x, brute_force = cheapest_paths(case, steps=200)
    excess = brute_force - solve(case).surface(case.duration, x)
    assert excess.min() > -1e-9
    # A path at speed u from x = 0 meets only every fourth node.
    assert excess[::4].max() < 1e-3


@pytest.mark.parametrize(("rate", "at"), [(500, 4.0), (-500, 0.0)])
def test_a_path_runs_along_the_road_end(rate, at):
    """That end stays at capacity. Paths that could leave the road would pass far fewer."""
    case = problem(CRITICAL, ends(CAPACITY), rate=rate, duration=0.05)
    solution = solve(case)
    assert solution.holds_until == case.duration
    assert solution.count(case.duration, at) == pytest.approx(CAPACITY * case.duration, rel=1e-14)
    assert_converges(solution, case, within=0.2)
    x, unclipped = cheapest_paths(case, steps=100, clipped=False)
    assert (solution.surface(case.duration, x) - unclipped).max() > 10


def test_the_downstream_limit_is_a_count():
    solution = solve(problem(40, ends(1000, limit=1500), rate=200))
    assert solution.count(0.1, 4.0) == pytest.approx(150, rel=1e-14)


@pytest.mark.parametrize("rate", [1e-10, -1e-10])
def test_a_vanishing_inflow_gives_hopf_lax(rate):
    t, x = np.linspace(0, 0.08, 17)[:, None], np.linspace(0, 4, 41)
    with_inflow, without = (solve(case_of(BOUNDARIES["count"], a)) for a in (rate, 0))
    np.testing.assert_allclose(with_inflow.surface(t, x), without.surface(t, x), rtol=0, atol=1e-9)
