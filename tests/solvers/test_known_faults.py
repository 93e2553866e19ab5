"""Faults that users of similar simulators have met. Those at nodes and in laws are tested there."""

import numpy as np
import pytest

import vtsim
from tests.support import SCHEMES, run, scenario

pytestmark = pytest.mark.parametrize("scheme", SCHEMES)


@pytest.mark.parametrize("lanes", [1, 3])
def test_lanes_scale_capacity_and_jam_density(scheme, lanes):
    boundary = {"upstream": {"demand": 1e5}, "downstream": {"supply": 0}}
    grid = {"dt": "6 s", "duration": "2 h"}
    result = run(road={"length": 5, "lanes": lanes}, boundary=boundary, grid=grid, scheme=scheme)
    assert result.flow.max() == pytest.approx(2000 * lanes)
    assert result.density[-1] == pytest.approx(120 * lanes)
    assert result.density.max() <= 120 * lanes


def test_a_very_short_section_shortens_the_step_and_keeps_the_road(scheme):
    sections = [{"length": 0.3, "lanes": 2}, {"length": "3 m"}, {"length": 0.3, "lanes": 2}]
    case = scenario(
        road={"sections": sections},
        boundary={"upstream": {"demand": 3000}},
        grid={"dt": "6 s", "duration": "3 min"},
        scheme=scheme,
    )
    result = vtsim.run(case)
    assert "3 m stretch at 0.3 km" in case.plan.grid.notes[0]
    assert result.x_edge[[100, 101, -1]] == pytest.approx([0.3, 0.303, 0.603])
    assert result.speed.min() > 0
    assert result.flow[-1, -1] == pytest.approx(2000)


def test_a_change_of_speed_limit_keeps_every_vehicle(scheme):
    sections = [{"length": 3, "diagram": {"free_flow_speed": u}} for u in (110, 43, 90)]
    result = run(
        road={"sections": sections},
        boundary={"upstream": {"demand": [[0, 1500], ["20 min", 0]]}},
        grid={"dt": "5 s", "duration": "1 h"},
        scheme=scheme,
    )
    assert result.count[-1] == pytest.approx(500, abs=1e-6)
    assert result.density[200, len(result.x) // 2] == pytest.approx(1500 / 43)
    assert result.summary["delay_veh_h"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("u", "w", "low", "high", "shift"),
    [(100, 20, 3, 17, 30), (20, 100, 103, 117, -30), (100, 100, 70, 110, -30)],
)
def test_at_the_stability_limit_a_wave_moves_one_cell_a_step(scheme, u, w, low, high, shift):
    result = run(
        diagram={"free_flow_speed": u, "wave_speed": w, "jam_density": 120},
        initial={"density": [[0, low], [2, high], [3, low]]},
        boundary="ring",
        grid={"dt": "6 s", "duration": "3 min"},
        scheme=scheme,
    )
    np.testing.assert_allclose(result.density[-1], np.roll(result.density[0], shift), atol=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        {"type": "linear", "rate": 300, "decay": 30},
        {"type": "linear", "rate": 50_000, "decay": 5000},
        {"type": "formula", "formula": "300 - 30 * k"},
    ],
    ids=["linear", "stiff", "formula"],
)
def test_at_the_stability_limit_a_decaying_inflow_settles(scheme, law):
    keys = {"initial": {"density": [[0, 9], [2, 11]]}, "grid": {"dt": "6 s", "duration": "2 h"}}
    assert run(**keys, inflow=law, boundary="ring", scheme=scheme).density[-1] == pytest.approx(10)


@pytest.mark.parametrize("demand", [0.5, 1e-9])
def test_a_very_low_demand_is_not_rounded_away(scheme, demand):
    ramps = [{"type": "entry", "at": 5, "demand": demand}]
    result = run(boundary={"upstream": {"demand": demand}}, ramps=ramps, scheme=scheme)
    assert result.count[-1, -1] == pytest.approx(demand * (0.4 + 0.45), rel=1e-4, abs=0)
