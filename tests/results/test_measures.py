import json

import numpy as np
import pytest

import vtsim
from tests.support import CONFIGS, SCHEMES, run, succeed


def incident(length, scheme="vnet", **keys):
    """1,500 veh/h meet a capacity of 600 for 20 minutes, 1 km before the end."""
    event = {"type": "incident", "at": length - 1, "start": "10 min", "end": "30 min"}
    base = {
        "road": {"length": length},
        "initial": {"density": 15},
        "boundary": {"upstream": {"demand": 1500}},
        "events": [event | {"capacity": keys.pop("capacity", 600)}],
        "grid": {"dt": "3 s", "duration": "2 h"},
        "output": {"every": "15 s"},
    }
    return run(**base | keys, scheme=scheme)


@pytest.mark.parametrize("wave_speed", [20, 23])
@pytest.mark.parametrize("length", [16, 3], ids=["on the road", "spilling out"])
def test_delay_is_that_of_the_queueing_formula(length, wave_speed):
    diagram = {"free_flow_speed": 100, "wave_speed": wave_speed, "capacity": 2000}
    summary = incident(length, diagram=diagram).summary
    backlog = (1500 - 600) / 3
    assert summary["delay_veh_h"] == pytest.approx(backlog * (1 / 3 + backlog / 500) / 2, rel=0.005)
    assert (summary["upstream"]["waiting_veh_h"] > 1) == (length == 3)
    assert summary["distance_veh_km"] == pytest.approx(1500 * 2 * length, rel=1e-6)
    # The last vehicle past the incident waits longest: 12 minutes.
    assert summary["travel_time"]["longest_s"] == pytest.approx(length * 36 + 720, rel=0.015)


def test_the_longest_queue_and_when_it_cleared():
    queue = incident(16).summary["queue"]
    # Its tail moves at 900/(90 − 15) = 12 km/h; the front that follows at 20 km/h needs 30 min.
    assert queue["longest_km"] == pytest.approx(4, abs=0.09)
    assert queue["at_h"] * 60 == pytest.approx(30, abs=0.5)
    assert queue["head_km"] == pytest.approx(15, abs=0.09)
    assert queue["cleared_h"] * 60 == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_splitting_a_section_does_not_change_travel_time(scheme):
    halves = {"sections": [{"length": 13}, {"length": 3}]}
    whole, split = (
        np.array(incident(16, scheme, **keys).travel_times()[:400])
        for keys in ({}, {"road": halves})
    )
    # muscl limits its slopes on each side of a section's end, where density may jump.
    np.testing.assert_allclose(split, whole, rtol=2e-3 if scheme == "muscl" else 1e-9)
    assert whole[0, 1] == pytest.approx(0.16)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("demand", [0, 1000])
@pytest.mark.parametrize(
    "block",
    [{"downstream": {"supply": 0}}, {"events": [{"type": "incident", "at": 5, "lanes_open": 0}]}],
    ids=["closed end", "incident"],
)
def test_on_a_blocked_road_nobody_arrives(scheme, demand, block):
    boundary = {"upstream": {"demand": demand}, "downstream": block.get("downstream", "free")}
    result = run(boundary=boundary, events=block.get("events", []), scheme=scheme)
    assert {hours for _, hours in result.travel_times()} == {None}
    assert result.summary["travel_time"]["mean_s"] is None
    json.dumps(result.summary, allow_nan=False)


def test_people_see_their_own_units_and_clock_and_no_nan(folder):
    changes = ["--set", "units=us", "--set", "events.0.lanes_open=0", "--set", "events.0.end=09:00"]
    text = succeed("run", CONFIGS / "incident.yaml", *changes)
    assert "veh·mi" in text
    assert "mi behind 10 mi at 0" in text
    assert "not cleared by the end" in text
    assert "on, did not arrive" in text
    assert "nan" not in text.lower()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_free_flow_has_no_delay_and_no_queue(scheme):
    summary = run(
        initial={"density": 9}, boundary={"upstream": {"demand": 900}}, scheme=scheme
    ).summary
    assert (summary["delay_veh_h"], summary["queue"]["longest_km"]) == (0, 0)
    assert summary["travel_time"]["mean_s"] == pytest.approx(360)
    assert summary["time_veh_h"] == pytest.approx(45)


def test_measures_do_not_hang_on_how_often_frames_are_saved():
    often, once = (
        vtsim.run(vtsim.load(CONFIGS / "incident.yaml", {"output.every": every})).summary
        for every in ("3 s", "90 min")
    )
    for key in "distance_veh_km", "time_veh_h", "delay_veh_h":
        assert once[key] == pytest.approx(often[key], rel=1e-10)


def test_departures_do_not_keep_step_with_a_signal():
    """500 even departures would be one cycle apart. Half wait, for 15 s on average."""
    travel = run(
        road={"length": 1},
        events=[{"type": "signal", "at": 0.5, "cycle": "60 s", "green": "30 s"}],
        grid={"dt": "1 s", "duration": "500 min"},
        output={"every": "1 s"},
    ).summary["travel_time"]
    assert travel["mean_s"] == pytest.approx(36 + 7.5, abs=0.5)
    assert travel["longest_s"] == pytest.approx(36 + 30, abs=1)


def test_a_count_of_nothing_closes_an_empty_road():
    closed = run(boundary={"downstream": {"count": 0}})
    assert closed.summary["travel_time"]["mean_s"] is None
    later = run(boundary={"downstream": {"count": [["15 min", 0], ["30 min", 100]]}})
    assert later.travel_times()[0] == pytest.approx((0, 0.25))
