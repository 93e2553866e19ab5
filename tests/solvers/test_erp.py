import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support import run

STEP = 0.01

CHECK_VALUES = {
    # k_U, k_D, a_U, a_D, then the flows of ct, erp-fast and erp.
    "x_U": (18, 21, 800, 1100, 1800, 2200, 2200),
    "x_0": (38, 26, -100, 700, 3000, 2930, 2930),
    "x_D": (29, 30, 600, 1100, 2900, 2862.5, 2862.5),
    "y_1": (28, 29, 300, 1000, 2800, 2900, 2893.75),
    "y_2": (37, 36, 0, -1100, 2850, 2987.5, 2959.090909),
    "y_3": (38, 36, 600, -1200, 2850, 3000, 2962.5),
    "y_4": (23, 19, 1200, 600, 2300, 2900, 2784.259259),
    "y_5": (35, 27, -1200, 100, 3000, 2880, 2769.791667),
    "y_6": (24, 21, 1200, -200, 2400, 3000, 2850),
}


def edge_flow(scheme, k_up, k_down, a_up, a_down, u=100.0, w=25.0, cells=2):
    """The mean flow across the jump in one step, through the compiled scheme."""
    half = max(u, w) * STEP * cells / 2
    zones = [{"to": half, "rate": a_up}, {"from": half, "rate": a_down}]
    result = run(
        diagram={"free_flow_speed": u, "wave_speed": w, "jam_density": 150},
        road={"length": 2 * half},
        initial={"density": [[0, k_up], [half, k_down]]},
        inflow={"type": "zones", "zones": zones},
        grid={"dt": "36 s", "duration": "36 s"},
        scheme=scheme,
    )
    assert result.flow.shape == (1, cells + 1)
    return result.flow[0, cells // 2]


@pytest.mark.parametrize("cells", [2, 80])
@pytest.mark.parametrize("winner", CHECK_VALUES)
def test_check_values(winner, cells):
    state, expected = CHECK_VALUES[winner][:4], CHECK_VALUES[winner][4:]
    flows = [edge_flow(scheme, *state, cells=cells) for scheme in ("ct", "erp-fast", "erp")]
    assert flows == pytest.approx(expected, abs=1e-6)


def least_path_cost(k_up, k_down, a_up, a_down, u, w):
    """min of G(y) + ∫(Q − K·v + Φ) over paths of three legs: travel, wait, travel."""
    critical = 150 * w / (u + w)

    def potential(x):
        return -np.where(x < 0, a_up, a_down) * x

    def along(start, end, speed):
        return (potential(end) * end - potential(start) * start) / 2 / speed

    def cost(first_speed, last_speed, last_share, wait_share):
        last = STEP * last_share
        wait, turn = (STEP - last) * wait_share, -last_speed * last
        foot = turn - first_speed * (STEP - last - wait)
        inflow = along(foot, turn, first_speed) + potential(turn) * wait
        inflow += along(turn, 0 * turn, last_speed)
        return -np.where(foot < 0, k_up, k_down) * foot + critical * (u * STEP + foot) + inflow

    least = np.inf
    for speeds in itertools.product([u, -w], repeat=2):
        # The cost has a kink where the foot is on the jump, so start with those paths too.
        shares = np.array([[*np.linspace(0, 1, 101), u / (u + w), w / (u + w)]] * 2)
        for reach in 0.03, 0.002, 1e-4, 0:
            costs = cost(*speeds, shares[0][:, None], shares[1])
            best = shares[[0, 1], np.unravel_index(costs.argmin(), costs.shape)]
            shares = np.linspace(best - reach, best + reach, 101).clip(0, 1).T
            least = min(least, costs.min())
    return np.clip(least / STEP, 0, u * critical)


inflows = st.just(0.0) | st.floats(-1500, 1500)
offsets = st.floats(-12, 12) | st.floats(-150, 150)
speeds = st.floats(10, 130)


@settings(max_examples=300)
@given(offsets, offsets, inflows, inflows, speeds, speeds)
@example(0, 0, 0, 0, 100, 100)
def test_agrees_with_a_search_over_paths(off_up, off_down, a_up, a_down, u, w):
    k_up, k_down = np.clip(150 * w / (u + w) + np.array([off_up, off_down]), 0, 150).tolist()
    searched = least_path_cost(k_up, k_down, a_up, a_down, u, w)
    flow = edge_flow("erp", k_up, k_down, a_up, a_down, u, w)
    assert -1e-7 <= searched - flow <= 0.02
