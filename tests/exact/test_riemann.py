from dataclasses import replace

import numpy as np
import pytest

from tests.exact.godunov import assert_converges
from tests.exact.lattice import cheapest_paths
from tests.exact.problems import SECOND, riemann
from vtsim.exact import solve
from vtsim.model.inflow import Linear

# The candidate of the paper that wins: k_U, k_D, a_U, a_D, and the mean flow over 36 s.
WINNERS = {
    "x_U": ((18, 21, 800, 1100), 2200),
    "x_0": ((38, 26, -100, 700), 2930),
    "x_D": ((29, 30, 600, 1100), 2862.5),
    "y_1": ((28, 29, 300, 1000), 2893.75),
    "y_2": ((37, 36, 0, -1100), 2959.090909),
    "y_3": ((38, 36, 600, -1200), 2962.5),
    "y_4": ((23, 19, 1200, 600), 2784.259259),
    "y_5": ((35, 27, -1200, 100), 2769.791667),
    "y_6": ((24, 21, 1200, -200), 2850),
}


@pytest.mark.parametrize("winner", WINNERS)
def test_mean_flow_on_the_jump(winner):
    data, flow = WINNERS[winner]
    solution = solve(riemann(*data))
    assert solution.name == "extended Riemann solution"
    assert solution.count(36 * SECOND, 2.0) / (36 * SECOND) == pytest.approx(flow, abs=1e-6)


@pytest.mark.parametrize("winner", WINNERS)
def test_off_the_jump_against_a_fine_grid(winner):
    case = riemann(*WINNERS[winner][0], duration=0.02)
    solution = solve(case)
    assert solution.holds_until == case.duration
    assert_converges(solution, case, within=0.5)


def test_off_the_jump_against_brute_force():
    random = np.random.default_rng(0)
    for _ in range(60):
        rates = random.uniform(-1500, 1500, 2)
        rates[random.integers(2)] *= random.random() > 0.2
        case = riemann(*random.uniform(15, 45, 2), *rates, duration=0.02)
        x, brute_force = cheapest_paths(case, steps=80)
        excess = brute_force - solve(case).surface(case.duration, x)
        assert excess.min() > -1e-9
        assert excess.max() < 3e-3


@pytest.mark.parametrize(("rates", "kept"), [((900, 0), 0), ((0, -900), 1)])
def test_one_zone_may_stand_for_two(rates, kept):
    both = riemann(28, 33, *rates)
    one = replace(both, inflow=Linear((both.inflow.zones[kept],)))
    x = np.linspace(0, 4, 41)
    np.testing.assert_array_equal(solve(one).surface(0.01, x), solve(both).surface(0.01, x))
