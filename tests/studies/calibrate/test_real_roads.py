"""Public corridors, in part. scripts/calibration-figures measures them all."""

import json
from collections import Counter

from tests.studies.detectors.samples import MILE
from tests.support import shared, succeed


def calibrated(folder, *arguments):
    return json.loads(succeed("calibrate", *arguments, "-o", folder / "scenario.yaml", "--json"))


def test_i15s_weekdays_fit_on_one_road_with_few_events(tmp_path):
    found = calibrated(tmp_path, shared("i15/detectors.csv"), "--days=weekdays")
    overall = found["overall"]
    assert overall["density_error"] <= 0.08
    assert overall["speed_error_km_h"] <= 3.5 * MILE
    assert abs(overall["time_veh_h"]["error"]) <= 0.02
    assert overall["overlap"] >= 0.75
    assert max(Counter(event["date"] for event in found["events"]).values()) <= 4


def test_i15_is_near_interpolation_at_stations_withheld(tmp_path):
    flags = "--day=2019-08-06", "--withhold=289.09,290.59,292.32,294.77,296.35"
    unseen = calibrated(tmp_path, shared("i15/detectors.csv"), *flags)["withheld"]["overall"]
    assert unseen["speed_error_km_h"] <= 1.15 * unseen["interpolation_error_km_h"]


def test_i405_workbooks_calibrate_as_they_are(tmp_path):
    found = calibrated(tmp_path, *sorted(shared("i405n").glob("*_0401.xlsx")))
    assert all("imputed" in station["reason"] for station in found["dropped"])
    assert (len(found["stations"]), len(found["dropped"])) == (16, 6)
    assert found["corrected"]["density_error"] < 0.15
    ramps = {ramp["name"]: ramp["highest_veh_h"] for ramp in found["ramps"]}
    assert ramps.get("entry before 8.17", 0) <= 2000 < ramps["exit before 8.17"]
    assert found["overall"]["overlap"] > 0.7
