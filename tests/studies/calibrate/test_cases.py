"""Small files that once gave a wrong road."""

import shutil

import numpy as np
import pytest

import vtsim
from tests.support import ROOT, refuse

CASES = ROOT / "tests" / "data" / "cases"


def calibrated(name, folder):
    stations = list(CASES.glob(f"{name}.stations.csv"))
    path = folder / "road.yaml"
    fit = vtsim.calibrate(CASES / f"{name}.csv", path, stations=stations, direction="rising")
    return vtsim.load(path), fit.summary


def test_a_listed_ramp_with_no_rows_is_inferred(tmp_path):
    _, summary = calibrated("listed-ramp-no-rows", tmp_path)
    assert [(x["name"], x["counted"]) for x in summary["ramps"]] == [("Oak off", 0), ("Oak on", 1)]
    assert summary["miscounts"] == []
    assert summary["overall"]["flow_error"] < 0.02


def test_the_head_of_a_queue_that_never_clears_is_a_bottleneck(tmp_path):
    _, summary = calibrated("peak-only-head", tmp_path)
    assert summary["dropped"] == []
    assert [x["section"] for x in summary["bottlenecks"]] == ["before 2.5"]
    assert summary["overall"]["overlap"] > 0.9


def test_slow_light_traffic_does_not_block_the_exit(tmp_path):
    road, summary = calibrated("night-slow-end", tmp_path)
    more = vtsim.run(vtsim.load(road, {"demand_scale": 1.2})).summary
    assert more["queue"]["longest_km"] == summary["trust"]["queue_at_end_h"] == 0


@pytest.mark.usefixtures("hasty")
def test_slow_light_traffic_between_the_ends_is_no_bottleneck(tmp_path):
    rows = ["time,km,flow (veh/h),speed (km/h)"]
    for minute in range(0, 480, 5):
        flow, slow = 400 + 3600 * (minute >= 300), 60 <= minute < 240
        time = f"{minute // 60}:{minute % 60:02}"
        rows += [f"{time},{km},{flow},{45 if slow and km == 2 else 100}" for km in range(5)]
    (loops := tmp_path / "loops.csv").write_text("\n".join(rows))
    summary = vtsim.calibrate(loops, tmp_path / "a.yaml", direction="rising", keep="2").summary
    assert summary["bottlenecks"] == summary["events"] == []


def test_a_queue_that_only_the_first_station_sees_is_kept(tmp_path):
    _, summary = calibrated("three-stations-queue-lost", tmp_path)
    assert summary["overall"]["overlap"] > 0.8
    assert abs(summary["overall"]["delay_veh_h"]["error"]) < 0.2


@pytest.mark.usefixtures("hasty")
def test_a_ramps_id_may_have_brackets(tmp_path):
    road, summary = calibrated("paren-ramp", tmp_path)
    assert "Main St (NB)" in [ramp.name for ramp in road.problem.ramps]
    assert summary["corrected"]["flow_error"] < 0.05
    assert "lists every ramp" in " ".join(summary["trust"]["cautions"])


@pytest.mark.usefixtures("hasty")
def test_a_scenario_that_would_not_load_replaces_nothing(known, tmp_path, monkeypatch):
    shutil.copytree(known / "fit", folder := tmp_path / "fit")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr("vtsim.studies.fitting.writing._span", lambda seconds: "soon")
    assert "soon" in refuse("calibrate", known / "loops.csv", "-o", folder / "scenario.yaml")
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.usefixtures("hasty")
def test_a_ramp_that_the_counts_make_too_large_is_named(tmp_path):
    rows = ["time,km,flow (veh/h),speed (km/h)"]
    for minute in range(0, 240, 5):
        mainline, joining = (
            5000 + 600 * np.sin(minute / 30),
            min(3000, 4000 - 30 * abs(minute - 120)),
        )
        time = f"{6 + minute // 60}:{minute % 60:02}"
        rows += [f"{time},{km},{mainline + joining * (km > 1):.0f},100" for km in range(4)]
    (loops := tmp_path / "loops.csv").write_text("\n".join(rows))
    summary = vtsim.calibrate(loops, tmp_path / "a.yaml", direction="rising").summary
    [ramp] = summary["ramps"]
    assert ramp["highest_veh_h"] == pytest.approx(3000, rel=0.05)
    assert "more than a ramp can carry at entry before 2" in summary["trust"]["cautions"][-1]
