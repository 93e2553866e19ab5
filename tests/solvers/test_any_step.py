"""An answer must not jump with the step."""

import numpy as np
import pytest

import vtsim
from tests.support import CONFIGS, SCHEMES, TRIANGLE, run, scenario, succeed

EXAMPLES = sorted(path.stem for path in CONFIGS.glob("*.yaml"))
STREET = {"free_flow_speed": 50, "capacity": 1800, "jam_density": 150}


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_example_gives_the_same_summary_at_awkward_steps(example):
    def summary(changes):
        return vtsim.run(vtsim.load(CONFIGS / f"{example}.yaml", changes)).summary

    usual = summary({})
    for share in 0.61, 1.37, 1.9:
        other = summary({"grid.dt": f"{usual['dt_s'] * share} s"})
        assert other["dt_s"] != usual["dt_s"]
        for name in "distance_veh_km", "time_veh_h":
            assert other[name] == pytest.approx(usual[name], rel=0.01)
        assert other["delay_veh_h"] == pytest.approx(usual["delay_veh_h"], rel=0.02)
        assert other["balance"]["entered"] == pytest.approx(usual["balance"]["entered"], rel=0.005)
        for name in ("mean_s", "longest_s") if usual["travel_time"]["mean_s"] else ():
            assert other["travel_time"][name] == pytest.approx(usual["travel_time"][name], rel=0.03)
        assert other["queue"]["longest_km"] == pytest.approx(
            usual["queue"]["longest_km"],
            rel=0.1,
            abs=other["dt_s"] / 36 * 2,  # Two cells, at 100 km/h.
        )


@pytest.mark.parametrize("scheme", ["ct", "vnet", "muscl"])
@pytest.mark.parametrize(("green", "offset"), [(45, 0), (31.7, 4.1)])
@pytest.mark.parametrize("dt", [1, 2, 3, 4, 6])
def test_the_delay_at_a_signal_is_websters_uniform_delay(scheme, green, offset, dt):
    signal = {"at": 0.5, "cycle": "60 s", "green": f"{green} s", "offset": f"{offset} s"}
    result = run(
        diagram=STREET,
        road={"length": 1},
        initial={"density": 12},
        boundary={"upstream": {"demand": 600}},
        events=[{"type": "signal"} | signal],
        grid={"dt": f"{dt} s", "duration": "1 h"},
        scheme=scheme,
    )
    each = 0.5 * 60 * (1 - green / 60) ** 2 / (1 - 600 / 1800)
    assert result.summary["delay_veh_h"] == pytest.approx(each * 600 / 3600, rel=0.02)


@pytest.mark.parametrize("dt", [6, 7, 11])
@pytest.mark.parametrize("at_the_end", [False, True])
def test_a_closure_that_starts_within_a_step_stops_those_who_come_after_it(dt, at_the_end):
    keys = {"initial": {"density": 5}, "grid": {"dt": f"{dt} s", "duration": "462 s"}}
    ends = {"upstream": {"demand": 500}}
    if at_the_end:
        ends["downstream"] = {"supply": [[0, 2000], ["100 s", 0]]}
    else:
        keys["events"] = [{"type": "incident", "at": 10, "start": "100 s", "capacity": 0}]
    assert run(boundary=ends, **keys).count[-1, -1] == pytest.approx(500 * 100 / 3600)


@pytest.mark.parametrize("dt", [2, 3, 5, 15])
@pytest.mark.parametrize(
    ("inflow", "joined"),
    [
        ("2000 if 2 <= x < 2.3 else 0", 600),
        ("20000 * exp(-((x - 2.03) / 0.02)^2)", 400 * np.pi**0.5),
        ("300 if 0.1003 < t < 0.1043 else 0", 6),
        (lambda t, x, k: 2000.0 if 2 <= x < 2.3 else 0.0, 600),
    ],
)
def test_a_narrow_inflow_lets_in_all_its_vehicles(dt, inflow, joined):
    law = inflow if callable(inflow) else {"type": "formula", "formula": inflow}
    keys = {"diagram": TRIANGLE, "road": {"length": 5}, "inflow": law}
    result = vtsim.run(vtsim.load(keys | {"grid": {"dt": f"{dt} s", "duration": "1 h"}}))
    assert result.summary["balance"]["entered"] == pytest.approx(joined, rel=0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_saved_times_do_not_depend_on_the_inflow(scheme):
    grids = [
        scenario(inflow={"type": "linear", "rate": 100, "decay": decay}, scheme=scheme).plan.grid
        for decay in (0, 5, 90, 130, 2000)
    ]
    for grid in grids:
        np.testing.assert_allclose(grid.times(), grids[0].times(), rtol=1e-12)


RAMPS = [{"type": "entry", "at": 5, "demand": 600}, {"type": "exit", "at": 5, "split": 0.25}]


@pytest.mark.parametrize(
    ("place", "leaving"),
    [
        ({"at": 4.9984}, 750 + 600),  # Before the exit, it caps all who arrive.
        ({"at": 5}, 1000 + 600),
        ({"at": 5.0016}, 1000),  # Past the entry, it caps those who join as well.
        ({"from": 4.9984, "to": 5.0016}, 1000),
        ({"from": 3, "to": 5.0016}, 1000),
        ({"from": 3, "to": 4.9984}, 750 + 600),
    ],
)
def test_an_event_beside_a_ramp_moves_to_its_edge_and_keeps_its_side(place, leaving):
    keys = {"boundary": {"upstream": {"demand": 1800}}, "ramps": RAMPS}
    case = scenario(**keys, events=[{"type": "incident", "capacity": 1000} | place])
    assert case.plan.grid.steps == scenario(**keys).plan.grid.steps
    assert vtsim.run(case).flow[-1, -1] == pytest.approx(leaving)


def test_a_move_is_reported():
    printed = succeed("check", CONFIGS / "incident.yaml", "--set", "events.Crash.at=6.0016")
    assert "Crash was moved 1.6 m, to the cell edge at 6 km" in printed


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("dt", ["5 s", "7 s"])
def test_a_free_road_has_free_flow_speed_and_no_delay(scheme, dt):
    keys = {"road": {"length": 5}, "grid": {"dt": dt, "duration": "1 h"}, "scheme": scheme}
    summary = run(inflow={"type": "constant", "rate": 100}, **keys).summary
    assert summary["travel_time"]["longest_s"] == pytest.approx(180, rel=2e-3)
    assert summary["delay_veh_h"] < 1e-3 * summary["time_veh_h"]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "inflow",
    [
        {"type": "merge", "demand": [[0, 600], ["30 min", 0]], "exit_rate": 0.3},
        {"type": "linear", "rate": [[0, 600], ["30 min", 0]], "exit_rate": 0.3},
    ],
)
def test_those_who_join_and_those_who_leave_are_counted_apart(scheme, inflow):
    keys = {"road": {"length": 10, "lanes": 3}, "grid": {"dt": "3 s", "duration": "1 h"}}
    balance = run(inflow=inflow, scheme=scheme, **keys).summary["balance"]
    assert (balance["entered"], balance["exited"]) == pytest.approx((3000, 3000))
