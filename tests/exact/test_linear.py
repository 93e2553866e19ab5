import numpy as np
import pytest

from tests.exact.godunov import difference, godunov
from tests.exact.problems import DIAGRAMS, SECOND, U, ends, problem
from vtsim.exact import solve
from vtsim.model.diagram import Polygon


def paper_example(b):
    diagram = Polygon.trapezoid(100, 100, 150)
    return problem(0, ends(), length=20, diagram=diagram, gradient=187.5, exit_rate=b)


def paper_density(t, x, b):
    travelled = np.minimum(U * t, x)
    return 187.5 / (b * b * U) * (b * x - 1 + (1 - b * (x - travelled)) * np.exp(-b * travelled))


def integral(f, *limits):
    nodes, weights = np.polynomial.legendre.leggauss(30)
    halves = np.diff(limits)[:, None] / 2
    return (halves * weights * f(np.array(limits[:-1])[:, None] + halves * (1 + nodes))).sum()


@pytest.mark.parametrize("b", [0.1, 0.3, 3.0])
@pytest.mark.parametrize(("t", "x"), [(0.001, 14), (0.02, 0.7), (0.02, 14), (0.06, 20)])
def test_is_the_integral_of_the_papers_density(b, t, x):
    solution = solve(paper_example(b))
    vehicles = integral(lambda y: paper_density(t, y, b), 0, min(U * t, x), x)
    passed = integral(lambda s: U * paper_density(s, x, b), 0, min(x / U, t), t)
    assert solution.surface(t, x) == pytest.approx(-vehicles, rel=1e-12)
    assert solution.count(t, x) == pytest.approx(passed, rel=1e-12)


@pytest.mark.parametrize(("b", "seconds"), [(0.1, 85.8), (0.3, 124.8)])
def test_the_papers_example_ends_at_critical_density(b, seconds):
    solution = solve(paper_example(b))
    assert solution.holds_until / SECOND == pytest.approx(seconds, abs=0.05)
    assert paper_density(solution.holds_until, 20, b) == pytest.approx(75, rel=1e-12)
    assert solution.why_it_ends == "density reaches the critical density"


@pytest.mark.parametrize("decay", [0.0, 1e-300, 1e-12, -1e-12])
def test_vanishing_decay(decay):
    solution = solve(problem(0, ends(), gradient=100, decay=decay))
    t, x = 0.01, 3.0
    assert solution.count(t, x) == pytest.approx(100 * U * t * t * (x / 2 - U * t / 6), rel=1e-13)


@pytest.mark.parametrize("kind", ["triangular", "trapezoidal"])
def test_every_term_against_a_fine_grid(kind):
    law = {"rate": 300, "gradient": -50, "decay": 8, "exit_rate": 0.1}
    case = problem(12, ends(700), diagram=DIAGRAMS[kind], **law)
    solution = solve(case)
    assert (solution.holds_until, solution.why_it_ends) == (case.duration, "")
    coarse, fine = (difference(solution, godunov(case, cells)).max() for cells in (100, 400))
    assert fine < 0.3 * coarse
    assert fine < 0.3


def test_ends_at_once_if_vehicles_leave_an_empty_road():
    solution = solve(problem(0, ends(), gradient=-10))
    assert (solution.holds_until, solution.why_it_ends) == (0, "density reaches 0")


def test_finds_a_peak_that_passes():
    """Behind the front k = 20 + 9x − 2x²: over K = 30 only from 2 to 2.5 km."""
    solution = solve(problem(10, ends(2000), rate=900, gradient=-400))
    assert solution.holds_until == pytest.approx(2 / U, rel=1e-12)
