import numpy as np
import pytest

import vtsim
from tests.support import SCHEMES, run

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@every_scheme
def test_one_law_spelled_three_ways_gives_one_answer(scheme):
    spellings = [
        {"type": "linear", "rate": 150, "exit_rate": 0.1},
        {"type": "formula", "formula": "a - b * 100 * k", "parameters": {"a": 150, "b": 0.1}},
        {"type": "merge", "demand": 150, "exit_rate": 0.1},
    ]
    linear, *others = (run(inflow=law, initial={"density": 4}, scheme=scheme) for law in spellings)
    assert linear.density[-1, -1] == pytest.approx(15 * (1 - np.exp(-1)), rel=0.02)
    for other in others:
        np.testing.assert_allclose(other.density, linear.density, rtol=0, atol=1e-9)
        np.testing.assert_allclose(other.count, linear.count, rtol=0, atol=1e-8)


def test_a_formula_is_in_the_scenarios_units():
    keys = {"units": "us", "diagram": {"free_flow_speed": 60, "wave_speed": 15, "jam_density": 200}}
    linear = run(**keys, inflow={"type": "linear", "gradient": 20, "decay": 7})
    formula = run(**keys, inflow={"type": "formula", "formula": "20 * x - 7 * k"})
    np.testing.assert_allclose(formula.density, linear.density, rtol=0, atol=1e-9)
    assert linear.inflow[0, -1] * 1.609344 == pytest.approx(200, rel=0.02)


@every_scheme
@pytest.mark.parametrize(
    ("law", "added"),
    [
        ({"type": "constant", "rate": [[0, 0], ["100 s", 36], ["203 s", 0]]}, [0, 0.2, 1.03]),
        ({"type": "merge", "demand": [[0, 0], ["100 s", 36], ["203 s", 0]]}, [0, 0.2, 1.03]),
        ({"type": "formula", "formula": "3600 * t"}, [0.5, 2, 450]),
    ],
    ids=["series", "merge", "formula"],
)
def test_an_inflow_that_varies_is_read_at_the_right_time(scheme, law, added):
    road = {"length": 10, "lanes": 30}
    result = run(road=road, inflow=law, boundary="ring", scheme=scheme)
    np.testing.assert_allclose(result.density[[10, 20, -1], 7], added, rtol=0, atol=1e-9)


@every_scheme
def test_zones_are_averaged_over_cells_and_add_where_they_overlap(scheme):
    zones = [
        {"from": 1.03, "to": 4.01, "rate": 50},
        {"from": 3, "to": 3.05, "rate": [[0, 200], ["15 min", 0]]},
        {"from": 8, "gradient": 5},
    ]
    balance = run(inflow={"type": "zones", "zones": zones}, scheme=scheme).summary["balance"]
    assert balance["entered"] == pytest.approx((2.98 * 50 + 5 * 18) / 2 + 0.05 * 200 / 4)


@every_scheme
def test_a_table_is_its_zones(scheme, tmp_path):
    rows = "time,position (m),rate (veh/min/km)\n0,0,1\n0,4000,0\n10 min,4000,2\n20 min,0,-1\n"
    (tmp_path / "inflow.csv").write_text(rows)
    table = run(inflow={"type": "table", "file": str(tmp_path / "inflow.csv")}, scheme=scheme)
    zones = [
        {"to": 4, "rate": [[0, 60], ["20 min", -60]]},
        {"from": 4, "rate": [[0, 0], ["10 min", 120]]},
    ]
    expected = run(inflow={"type": "zones", "zones": zones}, scheme=scheme)
    np.testing.assert_allclose(table.density, expected.density, rtol=0, atol=1e-10)
    assert table.density.max() > 1


@every_scheme
def test_the_merge_law_queues_what_it_cannot_admit(scheme):
    law = {"type": "merge", "demand": 600, "capacity": 500}
    result = run(inflow=law, boundary={"downstream": {"supply": 0}}, scheme=scheme)
    balance = result.summary["balance"]
    assert balance["refused"] == pytest.approx(0, abs=1e-9)
    assert balance["entered"] + balance["waiting"] == pytest.approx(600 * 10 / 2)
    assert result["queues/lateral"][-1].mean() * 10 == pytest.approx(balance["waiting"])
    assert result.summary["time_veh_h"] == pytest.approx(6000 * 0.5**2 / 2)


@every_scheme
def test_in_congestion_the_merge_law_admits_supply_over_demand(scheme):
    law = {"type": "merge", "demand": 5000, "capacity": 100, "exit_rate": 0.02}
    result = run(inflow=law, boundary="ring", initial={"density": 70}, scheme=scheme)
    # dk/dt = (100/Q − 0.02)·w·(κ − k)
    assert result.density[-1] == pytest.approx(120 - 50 * np.exp(-0.6 * 0.5), rel=1e-3)


@every_scheme
def test_a_long_lateral_queue_enters_once_the_road_opens(scheme):
    result = run(
        road={"length": 1},
        inflow={"type": "merge", "demand": [[0, 2400], ["10 min", 0]]},
        boundary={"downstream": {"supply": [[0, 0], ["10 min", 2000]]}},
        scheme=scheme,
    )
    assert result["queues/lateral"].mean(axis=1).max() == pytest.approx(400 - 120, abs=1)
    assert result.count[-1, -1] == pytest.approx(400)


def test_a_formula_with_no_value_is_refused_with_its_place():
    with pytest.raises(
        vtsim.InputError, match=r"inflow.formula: .* no finite value at t = .* k = 0"
    ):
        run(inflow={"type": "formula", "formula": "log(k)"})


@every_scheme
@pytest.mark.parametrize("where", ["5 < x < 6.7", "5 < x < 6.7 and 0.01 < t < 0.51"])
def test_a_fast_formula_on_a_short_stretch_shortens_the_step(scheme, where):
    """The law holds density at 10 veh/km there, so 1,000 veh/h leave the road."""
    result = run(
        inflow={"type": "formula", "formula": f"600 * (10 - k) if {where} else 0"},
        road={"length": 20},
        initial={"density": 18},
        boundary={"upstream": {"demand": 1800}},
        grid={"dt": "20 s", "duration": "30 min"},
        scheme=scheme,
    )
    assert result.summary["dt_s"] <= 6
    assert result.flow[-1, -1] == pytest.approx(1000, rel=0.01)
