"""Miscounts, outages and empty roads must not become ramps, incidents or bottlenecks."""

import csv
import json

import numpy as np
import pytest

import vtsim
from tests.support import succeed, table

LANE_DROP = """
units: us
diagram: {free_flow_speed: 65, wave_speed: 13, capacity: 2000}
road: {sections: [{length: 5.25, lanes: 4}, {length: 0.75, lanes: 3}]}
initial: {density: 60}
boundary:
  upstream: {demand: [[05:00, 4000], [06:00, 5500], [06:30, 6600], [08:00, 5500], [09:30, 4000]]}
grid: {dt: 5 s, start: 05:00, duration: 7 h}
scheme: ct
output: {every: 1 min}
"""


def calibrated(folder, rows):
    with (loops := folder / "loops.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])
    path = folder / "fit.yaml"
    return path, json.loads(succeed("calibrate", loops, "--direction=rising", "-o", path, "--json"))


def delay(path, changes=None):
    return vtsim.run(vtsim.load(path, changes)).summary["delay_veh_h"]


@pytest.mark.parametrize(
    "biases", [dict.fromkeys([1, 2, 3, 4], 0.8), {1.5: 0.85, 2: 0.85, 4: 1.12}]
)
def test_stations_that_miscount_are_named_and_make_no_ramps(tmp_path, biases):
    (truth := tmp_path / "truth.yaml").write_text(LANE_DROP)
    succeed("run", truth, "-o", result := tmp_path / "truth.h5")
    places = ",".join(str(mile / 2) for mile in range(13))
    rows = table(succeed("export", result, "detectors", "--at", places, "--every", "5min"))
    random = np.random.default_rng(0)
    for row in rows:
        bias = biases.get(float(row["position (mi)"]), 1) * random.normal(1, 0.004)
        row["flow (veh/h)"] = float(row["flow (veh/h)"]) * bias
        del row["density (veh/mi)"]
    path, summary = calibrated(tmp_path, rows)
    found = {each["milepost"]: 1 + each["bias"] for each in summary["miscounts"]}
    assert found == pytest.approx(biases, abs=0.01)
    assert summary["ramps"] == []
    more = {"demand_scale": 1.05}
    assert delay(path, more) == pytest.approx(delay(truth, more), rel=0.05)


def test_noise_makes_no_drop_and_a_merge_holds_its_queue(tmp_path):
    merge = LANE_DROP + "ramps: [{type: entry, at: 5.25, demand: 600}]"
    (truth := tmp_path / "truth.yaml").write_text(merge.replace("6600", "5900"))
    succeed("run", truth, "-o", result := tmp_path / "truth.h5")
    flags = "--at", "0,1,2,3,4,5,5.5,6", "--every", "5min"
    rows, random = table(succeed("export", result, "detectors", *flags)), np.random.default_rng(0)
    for row in rows:
        row["flow (veh/h)"] = float(row["flow (veh/h)"]) * random.normal(1, 0.03)
        del row["density (veh/mi)"]
    [found] = calibrated(tmp_path, rows)[1]["bottlenecks"]
    assert (found["capacity_veh_h"], found["capacity_drop"]) == (pytest.approx(6000, rel=0.02), 0)
    assert found["simulated_queue_h"] == pytest.approx(found["measured_queue_h"], rel=0.15)


def test_an_outage_beside_the_bottleneck_invents_no_incident_and_is_warned_of(known, tmp_path):
    rows = table((known / "loops.csv").read_text())
    out = [row for row in rows if row["position (km)"] == "8.5" and "07" <= row["time"] < "08:30"]
    path, summary = calibrated(tmp_path, [row for row in rows if row not in out])
    assert summary["events"] == []
    assert [each["section"] for each in summary["bottlenecks"]] == ["before 8.5"]
    assert "between 7.5 and 8.5 is a guess" in " ".join(summary["trust"]["cautions"])
    for changes in {}, {"road.sections.before 8.5.lanes": 1.1}:
        whole = delay(known / "fit" / "scenario.yaml", changes)
        assert delay(path, changes) == pytest.approx(whole, rel=0.1)


def steady(flow, speed, seconds, intervals, posts=(1.0, 1.5, 2.0)):
    """Stations that count at random, each by itself."""
    random, rows = np.random.default_rng(1), []
    for time in np.arange(intervals) * seconds:
        clock = f"{6 + time // 3600:02}:{time // 60 % 60:02}:{time % 60:02}"
        for post in posts:
            count = random.poisson(flow * seconds / 3600)
            pace = round(random.normal(speed, 1), 1)
            rows.append({"time": clock, "milepost": post, "count": count, "speed (mph)": pace})
    return rows


@pytest.mark.parametrize(("seconds", "intervals"), [(300, 24), (20, 300)])
def test_light_traffic_shows_no_capacity_and_no_ramps(tmp_path, seconds, intervals):
    path, summary = calibrated(tmp_path, steady(500, 65, seconds, intervals))
    assert summary["ramps"] == summary["bottlenecks"] == summary["events"] == []
    text = path.read_text()
    assert text.count("not_observed: [capacity, wave_speed]") == text.count("points: [[")
    result = vtsim.run(vtsim.load(path, {"demand_scale": 4}))
    assert result.summary["queue"]["longest_km"] == 0


def test_a_road_that_is_always_queued_shows_no_free_flow_speed(tmp_path):
    path, summary = calibrated(tmp_path, steady(4000, 20, 300, 24))
    assert "[capacity, free_flow_speed, wave_speed]" in path.read_text()
    assert summary["trust"]["share_from_downstream"] > 0.5
    cautions = " ".join(summary["trust"]["cautions"])
    assert "reach the first station for 2.0 h" in cautions
    assert "cover the last station for 2.0 h" in cautions


def test_stations_close_to_both_ends_do_not_shrink_the_step(tmp_path):
    rows = steady(2000, 65, 300, 12, posts=(1.0, 1.1, 1.7, 2.3, 2.9, 3.5, 3.6))
    path, summary = calibrated(tmp_path, rows)
    assert len(summary["stations"]) == 7
    assert vtsim.run(vtsim.load(path)).summary["dt_s"] == 5
    assert summary["overall"]["speed_error_km_h"] < 2
