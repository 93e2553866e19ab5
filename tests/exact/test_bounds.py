"""A solution must end when its density would leave [0, κ], and no sooner."""

from dataclasses import replace

import numpy as np
import pytest

from tests.exact.godunov import godunov
from tests.exact.problems import CAPACITY, JAM, OPEN, U, W, ends, problem, riemann
from vtsim.exact import solve
from vtsim.model.boundary import Ring

FULL, EMPTY = "density reaches the jam density", "density reaches 0"
CASES = {
    "piece fills": (problem([(0, 20), (2, 120)], rate=600), 30 / 600, FULL),
    "piece drains": (problem([(0, 20), (2, 120)], rate=-400), 20 / 400, EMPTY),
    "ring fills": (problem([(0, 60), (2, 120)], Ring(), rate=600), 30 / 600, FULL),
    "closed end": (problem(10, ends(500, limit=0), rate=100), 0, FULL),
    "closed end, empty road": (problem(0, ends(0, limit=0), rate=100), 0, FULL),
    "end closes later": (problem(10, ends(1000, limit=0, slack=12), rate=400), 0.01, FULL),
    "no demand": (problem(25, ends(0), rate=-100), 0, EMPTY),
    "low demand": (problem(25, ends(200), rate=-100), 200 / U / 100, EMPTY),
    "demand drops": (problem(25, ends([(0, 2500), (0.03, 100)]), rate=-100), 0.04, EMPTY),
    "slow end": (problem(40, ends(1000, limit=500), rate=400), 500 / W / 400, FULL),
    "end at capacity": (problem(10, ends(2000), rate=4000), 0.02 / 4 + 0.03, FULL),
    "start at capacity": (problem(90, ends(2 * CAPACITY), rate=-1500), 0.04 + 0.02, EMPTY),
    "far from the jump": (riemann(20, 30, -500, 100, duration=0.1), 20 / 500, EMPTY),
    "queue at the jump": (riemann(100, 120, 900, 0, duration=0.1), 30 / 900, FULL),
    "trickle over the jump": (riemann(5, 25, 0, -500, duration=0.1), 5 / 500, EMPTY),
    "jam beyond the jump": (riemann(0, JAM, 500, 0), 0, FULL),
    "nothing over the jump": (riemann(0, 20, 0, -500), 0, EMPTY),
}


def overshoot(solution, t):
    x = np.linspace(0, 4, 4001)
    density = -np.diff(solution.surface(np.reshape(t, (-1, 1)), x)) / np.diff(x)
    return max(density.max() - JAM, -density.min())


@pytest.mark.parametrize("name", CASES)
def test_ends_when_a_wave_reaches_its_bound(name):
    case, time, why = CASES[name]
    solution = solve(case)
    assert solution.why_it_ends == why
    assert solution.holds_until == pytest.approx(time, abs=2e-6 if time else 0)


@pytest.mark.parametrize("name", ["slow end", "end at capacity", "start at capacity"])
def test_a_fine_grid_meets_the_bound_then_too(name):
    case, time, _ = CASES[name]
    longer = replace(case, duration=1.5 * time)
    coarse, fine = (abs(godunov(longer, cells).leaves_bounds - time) for cells in (200, 1600))
    one_step = 4 / 1600 / U
    assert fine < max(0.5 * coarse, one_step) < 0.25 * time


def test_a_dense_piece_that_dissolves_in_time_is_harmless():
    case = problem([(0, 5), (2, 140), (2.1, 5)], OPEN, rate=200)
    assert solve(case).holds_until == case.duration


def test_a_sliver_of_a_dense_piece_is_enough():
    """It fills at 0.01 h. By then its tail has eaten about 0.249 km of it."""
    case = problem([(0, 0), (2, 149), (2.2503, 0)], OPEN, rate=100)
    assert solve(case).holds_until == pytest.approx(0.01)
    assert solve(problem([(0, 0), (2, 149), (2.24, 0)], rate=100)).holds_until == case.duration


def test_a_bound_that_is_met_only_at_the_road_end_is_harmless():
    case = problem(25, ends(400), rate=-100, duration=0.2)
    assert solve(case).holds_until == case.duration


@pytest.mark.parametrize("seed", range(40))
def test_random_problems_hold_just_while_in_bounds(seed):
    random = np.random.default_rng(seed)

    def steps(span, low, high):
        return np.column_stack([np.linspace(0, span, 5)[:-1], random.uniform(low, high, 4)])

    boundary = ends(steps(0.2, 200, 3500), steps(0.2, 200, 3500), slack=random.uniform(0, 20))
    case = problem(steps(4, 5, 130), boundary, rate=random.uniform(-900, 900), duration=0.2)
    solution = solve(case)
    assert overshoot(solution, np.linspace(0, solution.holds_until, 20)) < 1e-3
    if solution.holds_until < case.duration:
        assert overshoot(solution, solution.holds_until + np.geomspace(2e-5, 3e-4, 4)) > 1e-3
