"""One day of each public corridor. scripts/calibration-figures measures them all."""

from tests.detectors.samples import MILE, scores
from tests.support import shared, succeed


def calibrated(folder, files, day, *flags):
    succeed("calibrate", *files, "--day", day, "-o", folder / "scenario.yaml", *flags)
    succeed("run", folder / "scenario.yaml", "-o", folder / "result.h5")
    return scores(folder / "result.h5", *files, *flags)


def test_i15_meets_its_targets_even_at_stations_withheld(tmp_path):
    withheld = "--withhold=289.09,290.59,292.32,294.77,296.35"
    found = calibrated(tmp_path, [shared("i15/detectors.csv")], "2019-08-06", withheld)
    overall, unseen = found["overall"], found["withheld"]["overall"]
    assert overall["density_error"] <= 0.08
    assert overall["flow_error"] <= 0.05
    assert overall["speed_error_km_h"] <= 3.5 * MILE
    assert abs(overall["time_veh_h"]["error"]) <= 0.02
    assert overall["overlap"] >= 0.70
    assert unseen["speed_error_km_h"] <= 1.15 * unseen["interpolation_error_km_h"]


def test_i405_workbooks_calibrate_as_they_are(tmp_path):
    found = calibrated(tmp_path, sorted(shared("i405n").glob("*_0401.xlsx")), "2019-04-01")
    assert all("imputed" in station["reason"] for station in found["dropped"])
    assert (len(found["stations"]), len(found["dropped"])) == (16, 6)
    assert found["overall"]["density_error"] < 0.15
    assert found["overall"]["overlap"] > 0.7
