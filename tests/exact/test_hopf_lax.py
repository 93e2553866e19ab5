import numpy as np
import pytest

from tests.exact.godunov import assert_converges
from tests.exact.problems import CAPACITY, DIAGRAMS, JAM, OPEN, U, W, ends, problem
from vtsim.exact import solve
from vtsim.model.boundary import Demand, Ends, Open, Ring
from vtsim.model.series import Series

INITIAL = [(0, 20), (0.8, 110), (1.6, 5), (2.4, 45), (3.2, 70)]
DEMAND = [(0, 900), (0.02, 3800), (0.05, 0), (0.08, 2000)]
BOUNDARIES = {
    "open": OPEN,
    "ring": Ring(),
    "free": ends(DEMAND),
    "count": ends(DEMAND, [(0, 500), (0.03, 0), (0.05, 5000), (0.07, 1200)], slack=10),
    "half-open": Ends(Demand(Series.steps(DEMAND)), Open()),
}


@pytest.mark.parametrize("kind", DIAGRAMS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_against_a_fine_grid(kind, boundary):
    case = problem(INITIAL, BOUNDARIES[boundary], diagram=DIAGRAMS[kind])
    solution = solve(case)
    assert (solution.name, solution.holds_until) == ("Hopf–Lax solution", case.duration)
    assert_converges(solution, case)


def test_a_jam_dissolves_in_a_fan():
    """On the parabola k = κ/2·(1 − x/ut) inside the fan, with x from the jam's front."""
    diagram = DIAGRAMS["greenshields"]
    solution = solve(problem([(0, JAM), (2, 0)], diagram=diagram))
    t, x = 0.02, np.linspace(-1.5, 1.5, 31)
    density = -np.diff(solution.surface(t, 2 + x)) / np.diff(x)
    centres = (x[1:] + x[:-1]) / 2
    np.testing.assert_allclose(density, JAM / 2 * (1 - centres / (diagram.u * t)), atol=1e-10)
    assert solution.count(t, 2.0) == pytest.approx(diagram.capacity * t, rel=1e-14)


def test_hundreds_of_pieces_give_newells_solution():
    random = np.random.default_rng(0)
    starts = np.linspace(0, 2, 300, endpoint=False)
    demand, limit = (
        Series(starts, random.uniform(low, CAPACITY, len(starts))) for low in (1000, 700)
    )
    steps = (np.column_stack([starts, part.values]) for part in (demand, limit))
    solution = solve(problem(0, ends(*steps), duration=2))
    t, x = np.linspace(0.2, 2, 150)[:, None], np.linspace(0, 4, 401)

    arriving = demand.integral(t - x / U)
    held_back = limit.integral(t - (4 - x) / W) + JAM * (4 - x)
    assert 0.05 < (held_back < arriving).mean() < 0.95
    newell = np.minimum(arriving, held_back)
    np.testing.assert_allclose(solution.count(t, x), newell, rtol=0, atol=1e-9)


def test_demand_over_capacity_waits():
    solution = solve(problem(0, ends([(0, 2 * CAPACITY), (0.01, 0)])))
    entered = solution.count([0.01, 0.015, 0.02, 0.05], 0.0)
    np.testing.assert_allclose(entered, CAPACITY * np.array([0.01, 0.015, 0.02, 0.02]))
