import numpy as np
import pytest

from tests.exact.problems import DIAGRAMS, JAM, OPEN, problem
from vtsim.exact import solve
from vtsim.model.boundary import Ring


@pytest.mark.parametrize("kind", DIAGRAMS)
@pytest.mark.parametrize("boundary", [OPEN, Ring()], ids=["open", "ring"])
@pytest.mark.parametrize(("initial", "rate"), [(10, 2000), (120, -2000), (40, 1e-9)])
def test_density_is_clipped_and_the_count_is_its_flow(kind, boundary, initial, rate):
    case = problem(initial, boundary, diagram=DIAGRAMS[kind], rate=rate)
    solution = solve(case)
    assert (solution.holds_until, solution.why_it_ends) == (case.duration, "")
    t = np.linspace(0, case.duration, 20001)
    density = np.clip(initial + rate * t, 0, JAM)
    flow = DIAGRAMS[kind].flow(density)
    passed = np.append(0, np.cumsum((flow[1:] + flow[:-1]) / 2 * np.diff(t)))
    np.testing.assert_allclose(solution.count(t, 3.0), passed, atol=1e-5)
    np.testing.assert_allclose(solution.surface(t, 3.0), passed - 3 * density, atol=1e-5)
