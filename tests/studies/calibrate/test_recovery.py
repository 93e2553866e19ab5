"""From virtual detectors, calibration finds the scenario that made them."""

import csv

import numpy as np
import pytest

import vtsim
from tests.studies.detectors.samples import MILE, scores
from tests.support import scenario, succeed
from vtsim.model.ramps import Entry


def net_ramp_vehicles(scenario):
    """At each place with a ramp, along the road."""
    ramps, result = scenario.problem.ramps, vtsim.run(scenario)
    vehicles = np.diff(result.t) @ result["ramps/flow"]
    signed = vehicles * [1 if isinstance(ramp, Entry) else -1 for ramp in ramps]
    places = np.array([ramp.at for ramp in ramps])
    return [signed[places == place].sum() for place in np.unique(places)]


def delay(path, changes=None):
    return vtsim.run(vtsim.load(path, changes)).summary["delay_veh_h"]


def test_speed_capacity_and_ramps_are_recovered(known):
    fitted = vtsim.load(known / "fit" / "scenario.yaml")
    road = fitted.problem.road
    diagrams = [section.diagram for section in road.sections]
    assert [each.free_flow_speed for each in diagrams] == pytest.approx([100] * 28, rel=0.01)
    narrowest = int(np.argmin([each.capacity for each in diagrams]))
    assert diagrams[narrowest].capacity == pytest.approx(4000, rel=0.02)
    assert 7.5 < fitted.display.place(road.ends[narrowest]) < 8.5
    queued = road.section_at(6.0).diagram
    assert (queued.capacity, queued.wave_speed) == pytest.approx((6000, 20), rel=0.05)
    truth = net_ramp_vehicles(vtsim.load(known / "truth.yaml"))
    assert net_ramp_vehicles(fitted) == pytest.approx(truth, rel=0.05)
    assert fitted.problem.events == ()


def test_the_scenario_runs_on_the_datas_clock_and_fits(known, tmp_path):
    succeed("run", known / "fit" / "scenario.yaml", "-o", result := tmp_path / "fit.h5")
    overall = scores(result, known / "loops.csv")["overall"]
    assert overall["density_error"] < 0.03
    assert overall["overlap"] > 0.9
    with vtsim.open_result(result) as opened:
        np.testing.assert_allclose(opened.t, np.arange(49) / 12, atol=1e-9)
        assert opened["milepost"][[0, -1]] == pytest.approx([0.5, 9.5])


def test_a_wider_bottleneck_removes_the_delay_as_it_truly_would(known):
    fitted, truth = known / "fit" / "scenario.yaml", known / "truth.yaml"
    # The queue's head is put halfway between two stations, 200 m past the true one.
    assert delay(fitted) == pytest.approx(delay(truth), rel=0.1)
    wider = delay(fitted, {"road.sections.before 8.5.lanes": 1.1})
    truly_saved = delay(truth) - delay(truth, {"road.sections.1.lanes": 2.2})
    assert delay(fitted) - wider == pytest.approx(truly_saved, rel=0.05)
    assert wider < 0.4 * delay(fitted)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_delay_follows_demand_as_it_truly_would(known, factor):
    truth, fitted = (
        delay(path, {"demand_scale": factor}) - delay(path)
        for path in (known / "truth.yaml", known / "fit" / "scenario.yaml")
    )
    assert abs(truth) > 400
    assert fitted == pytest.approx(truth, rel=0.15)


def test_a_drop_is_found_although_the_peak_before_it_is_brief(tmp_path):
    rising = [[f"06:{minute:02}", 3000 + 30 * minute] for minute in range(60)]
    truth = scenario(
        diagram={"free_flow_speed": 100, "wave_speed": 20, "capacity": 2200, "capacity_drop": 0.07},
        road={"sections": [{"length": 4.5, "lanes": 3}, {"length": 1.5, "lanes": 2}]},
        initial={"density": 30},
        boundary={"upstream": {"demand": [*rising, ["07:00", 4400], ["07:30", 3000]]}},
        grid={"dt": "6 s", "start": "06:00", "duration": "150 min"},
        output={"every": "1 min"},
    )
    vtsim.run(truth, output=(result := tmp_path / "truth.h5"))
    flags = "--at", "0,1,2,3,4,5,6", "--every", "5min"
    succeed("export", result, "detectors", *flags, "-o", loops := tmp_path / "loops.csv")
    fit = vtsim.calibrate(loops, tmp_path / "fit.yaml", direction="rising")
    [found] = fit.summary["bottlenecks"]
    discharge = found["capacity_veh_h"] * (1 - found["capacity_drop"])
    assert discharge == pytest.approx(0.93 * 4400, rel=0.01)
    # No five minutes reach the capacity, so the drop comes out smaller than it is.
    assert 0.04 < found["capacity_drop"] <= 0.07


ANOTHER = """
units: us
diagram: {free_flow_speed: 70, wave_speed: 11, capacity: 2100}
road:
  mileposts: [52, 45]
  sections:
    - {length: 2.5, lanes: 4}
    - {length: 3, lanes: 4, diagram: {free_flow_speed: 55, wave_speed: 11, capacity: 2100}}
    - {length: 1.5, lanes: 3, diagram: {free_flow_speed: 55, wave_speed: 11, capacity: 2100}}
boundary:
  upstream: {demand: [[15:00, 3500], [15:30, 5000], [16:00, 6600], [16:50, 4500], [18:00, 3000]]}
ramps:
  - {type: exit, at: 1.5, split: 0.1}
  - {type: entry, at: 3.5, demand: 1000}
grid: {dt: 3 s, date: 2024-05-07, start: 15:00, duration: 4 h}
output: {every: 2 min}
"""


def test_falling_mileposts_a_speed_limit_and_gaps(tmp_path):
    truth, result, loops = tmp_path / "truth.yaml", tmp_path / "truth.h5", tmp_path / "loops.csv"
    truth.write_text(ANOTHER)
    succeed("run", truth, "-o", result)
    table = succeed("export", result, "detectors", "--at", "52,51,50,49,48,47,46,45.2")
    header, *rows = table.splitlines()
    loops.write_text("\n".join([header, *(row for at, row in enumerate(rows) if at % 19 != 18)]))
    succeed("calibrate", loops, "--every=2min", "-o", tmp_path / "fitted.yaml")

    fitted = vtsim.load(tmp_path / "fitted.yaml")
    speeds = fitted.problem.road.profile("free_flow_speed", np.array([0.5, 1.5, 3.5, 6]) * MILE)
    assert speeds / MILE == pytest.approx([70, 70, 55, 55], rel=0.02)
    bottleneck = fitted.problem.road.section_at(5.6 * MILE).diagram
    assert bottleneck.capacity == pytest.approx(6300, rel=0.02)
    large = [each for each in net_ramp_vehicles(fitted) if abs(each) > 200]
    assert large == pytest.approx(net_ramp_vehicles(vtsim.load(truth)), rel=0.05)
    times = [
        row[0]
        for row in csv.reader((tmp_path / "fitted-demand.csv").read_text().split("\n"))
        if row
    ]
    assert times[:3] == ["time", "15:00", "15:02"]


def test_an_incident_becomes_an_event_and_not_a_narrow_road(known, tmp_path):
    incident = "events=[{type: incident, at: 5, start: 09:00, end: 09:20, capacity: 1500}]"
    result, loops = tmp_path / "truth.h5", tmp_path / "loops.csv"
    succeed("run", known / "truth.yaml", "-o", result, "--set", incident)
    places = "0.5,2.5,3.5,4.5,5.5,7.5,8.5"
    succeed("export", result, "detectors", "--at", places, "--every", "5min", "-o", loops)
    succeed("calibrate", loops, "-o", tmp_path / "fitted.yaml")

    problem = vtsim.load(tmp_path / "fitted.yaml").problem
    [event] = problem.events
    assert 4 < event.at < 5
    assert (event.start, event.end) == pytest.approx((3, 3 + 1 / 3), abs=1e-6)
    assert event.capacity == pytest.approx(1500, rel=0.1)
    assert problem.road.section_at(5.0).diagram.capacity > 4000
