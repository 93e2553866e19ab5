"""A calibrated road on days that it has not seen."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import vtsim
from tests.studies.calibrate import agency
from tests.studies.calibrate.test_released import ROAD as RELEASED_ROAD
from tests.support import ROOT, refuse, succeed
from vtsim.results.number_text import rounded
from vtsim.studies.fitting.history import likely_speeds
from vtsim.studies.fitting.observations import Observations

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NEW = "2024-05-08"
"""It has more demand than any of the days that are fitted."""


@pytest.fixture(scope="module")
def road(mornings, tmp_path_factory):
    path = tmp_path_factory.mktemp("road") / "road.yaml"
    succeed(
        "calibrate",
        *files(mornings),
        "--direction=rising",
        "--days=2024-05-06,2024-05-07",
        "-o",
        path,
    )
    return path


def files(mornings, loops=None):
    return loops or mornings[0] / "loops.csv", "--stations", mornings[0] / "stations.csv"


def edited(mornings, folder, change):
    lines = (mornings[0] / "loops.csv").read_text().splitlines()
    (loops := folder / "loops.csv").write_text(
        "\n".join([lines[0], *filter(None, map(change, lines[1:]))])
    )
    return files(mornings, loops)


def onto(road, inputs, path):
    return json.loads(
        succeed("calibrate", *inputs, "--onto", road, "--day", NEW, "-o", path, "--json")
    )


def delay(scenario):
    return vtsim.run(scenario).summary["delay_veh_h"]


def test_a_new_day_has_its_true_delay_on_the_same_road(mornings, road, tmp_path):
    summary = onto(road, files(mornings), path := tmp_path / "new.yaml")
    assert summary["trust"]["delay_veh_h"] == pytest.approx(delay(vtsim.load(path)))
    assert summary["trust"]["delay_veh_h"] == pytest.approx(delay(agency.truth(NEW)), rel=0.15)
    old, new = (
        re.sub(r"(road|new)-", "", each.read_text().partition("units:")[2].partition("days:")[0])
        for each in (road, path)
    )
    assert re.sub("#.*", "", new) == re.sub("#.*", "", old)
    found = json.loads(succeed("validate", path, *files(mornings), "--json"))
    assert [day["date"] for day in found["unseen"]["days"]] == [NEW]


@pytest.mark.usefixtures("hasty")
@pytest.mark.parametrize(("speed", "balanced"), [("", 0), ("7", 0), ("", 1)])
def test_the_speeds_between_the_ends_have_no_say(
    mornings, road, tmp_path, monkeypatch, speed, balanced
):
    monkeypatch.setattr("vtsim.studies.fitting.survey._BALANCED", balanced)
    others = edited(mornings, tmp_path, lambda x: re.sub(r"(,S[1-9],\d+,).*", rf"\g<1>{speed}", x))
    found = []
    for name, inputs in ("all", files(mornings)), ("ends", others):
        summary = onto(road, inputs, tmp_path / name / "new.yaml")
        found.append([summary, {x.name: x.read_bytes() for x in (tmp_path / name).iterdir()}])
    assert found[0] == found[1]


def test_validate_sets_an_unseen_day_beside_the_mean_of_the_fitted_ones(mornings, road, tmp_path):
    def scored(inputs, *flags):
        return json.loads(succeed("validate", road, *inputs, *flags, "--json"))

    both = scored(files(mornings), f"--days=2024-05-06..{NEW}")
    assert [day["date"] for day in both["days"]] == ["2024-05-06", "2024-05-07"]
    unseen, history = both["unseen"], both["history"]
    assert unseen["daily_delay_error"] < history["daily_delay_error"] / 2
    assert unseen["travel_time_s"]["error"] < history["travel_time_s"]["error"]
    for name in "delay_veh_h", "time_veh_h", "distance_veh_km":
        mean = np.mean([day[name]["measured"] for day in both["days"]])
        assert history[name]["simulated"] == pytest.approx(mean, rel=1e-4)

    alone = scored(edited(mornings, tmp_path, lambda x: x.startswith(NEW) and x))
    assert (alone["unseen"], alone["history"]) == (unseen, history)
    assert alone["overall"]["delay_veh_h"] == pytest.approx(unseen["delay_veh_h"], rel=1e-12)


@pytest.mark.usefixtures("hasty")
def test_an_unseen_day_among_fitted_ones_has_its_row_and_its_picture(mornings, road, tmp_path):
    loops, _, stations = files(mornings)
    fit = vtsim.validate(vtsim.load(road), loops, stations=stations, days=["2024-05-07", NEW])
    fit.save(page := tmp_path / "page.html")
    html = page.read_text(encoding="utf-8")
    own, mean = (fit.summary[x]["delay_veh_h"]["simulated"] for x in ("unseen", "history"))
    assert f"{own:,.0f} ({mean:,.0f})" in html
    assert html.count("<img") == 2
    assert fit.plot(NEW).get_suptitle().endswith(f"{NEW} (unseen)")


@pytest.mark.usefixtures("hasty")
def test_a_weekend_is_no_fair_test_of_weekdays(mornings, road, tmp_path, caplog):
    loops, _, stations = edited(mornings, tmp_path, lambda x: x.replace(NEW, "2024-05-12"))
    vtsim.validate(vtsim.load(road), loops, stations=stations, days=["2024-05-09", "2024-05-12"])
    assert "fitted to weekdays, so their mean is no fair yardstick for 2024-05-12." in caplog.text


def test_the_summary_says_when_the_model_loses(mornings, road, tmp_path):
    """The new day's speeds are those of a fitted day, and belie its counts."""
    lines = (mornings[0] / "loops.csv").read_text().splitlines()
    speeds = {
        x[10:].rsplit(",", 2)[0]: x.rsplit(",", 1)[1] for x in lines if x.startswith("2024-05-06")
    }

    def change(line):
        return f"{line.rsplit(',', 1)[0]},{speeds[line[10:].rsplit(',', 2)[0]]}"

    text = succeed("validate", road, *edited(mornings, tmp_path, change), "--day", NEW)
    assert "loses to the plain mean of the fitted days in travel time" in " ".join(text.split())


@pytest.mark.usefixtures("hasty")
def test_stations_and_hours_may_be_missing(mornings, road, tmp_path):
    holes = edited(
        mornings, tmp_path, lambda x: not re.search(",S[047],|,Alder,| 06:[0-2]", x) and x
    )
    summary = onto(road, holes, tmp_path / "new.yaml")
    assert [ramp["counted"] for ramp in summary["ramps"]] == [0, 0, 1]
    assert summary["window"]["start"] == "06:30"
    assert summary["corrected"]["flow_error"] < 0.06


def test_a_released_road_goes_by_its_own_runs(mornings):
    found = json.loads(succeed("validate", RELEASED_ROAD, *files(mornings), "--day", NEW, "--json"))
    assert found["unseen"]["daily_delay_error"] < found["history"]["daily_delay_error"]


def test_a_day_that_the_scenario_lacks_is_tested(tmp_path):
    loops, path = ROOT / "tests/data/cases/new-day.csv", tmp_path / "a.yaml"
    vtsim.calibrate(loops, path, direction="rising", days="2025-03-04..2025-03-05")
    fit = vtsim.validate(vtsim.load(path), loops, day="2025-03-06")
    assert fit.summary["unseen"]["flow_error"] < fit.summary["history"]["flow_error"]
    assert "the mean of the fitted days is off by" in repr(fit)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("priority:", "meter: 600, priority:", "ramps.0.meter: new days cannot be fitted"),
        ("demand_scale: 1 ", "demand_scale: 1.1 ", "demand_scale: new days cannot be fitted"),
        ("every: 5 min", "every: 15 min", '--every "15 min"'),
        ("units:", "lane_groups: [{name: HOV, lanes: 1}]\nunits:", "lane_groups"),
        ("upstream: {", "upstream: {max_wait: 5 min, ", "boundary: new days cannot be fitted"),
        ("road-measured", "gone", "gone.csv is not there"),
    ],
)
def test_a_road_that_cannot_take_new_days_is_refused(mornings, road, tmp_path, old, new, message):
    shutil.copytree(road.parent, tmp_path, dirs_exist_ok=True)
    (changed := tmp_path / "road.yaml").write_text(road.read_text().replace(old, new))
    flags = "--onto", changed, "--day", NEW, "-o", tmp_path / "new.yaml"
    assert message in refuse("calibrate", *files(mornings), *flags)
    assert not list(tmp_path.glob("new*"))


def test_the_road_must_be_calibrated_and_is_never_overwritten(mornings, known, road, tmp_path):
    start = "calibrate", *files(mornings), "--day", NEW, "--onto"
    assert "overwrite an input" in refuse(*start, road, "-o", road)
    assert "`vtsim calibrate` wrote" in refuse(
        *start, known / "truth.yaml", "-o", tmp_path / "a.yaml"
    )


def test_a_queue_is_told_by_its_mark_on_the_counts_whenever_it_comes():
    def days(*onsets):
        """For two hours a queue covers the middle station, and lowers the flow of the last two."""
        since = np.arange(96) - np.array(onsets)[:, None]
        queue = ((since >= 0) & (since < 24))[..., None]
        flow, speed = 6000.0 - queue * [0, 1500, 1500], 100.0 - queue * [0, 70, 0]
        dates, none = (None,) * len(onsets), flow[..., :0]
        return Observations((), np.arange(3.0), dates, 0, 300, flow, speed, (), np.zeros(0), none)

    past, new = days(20, 30, 40), days(60)
    guess = likely_speeds(past, new)[0, :, 1]
    assert guess[64:80] == pytest.approx(30, abs=4)
    assert guess[:56] == pytest.approx(100, abs=8)


def test_hours_that_were_not_fitted_go_by_their_counts_alone():
    """The fitted mornings get slower as they go on, which says nothing of the evening."""
    flow, slowing = np.full((1, 48, 3), 4000.0), np.linspace(0, 40, 48)[:, None] * [0, 1, 0]
    speed, none = 100 - slowing[None], flow[..., :0]
    past = Observations((), np.arange(3.0), (None,), 0, 300, flow, speed, (), np.zeros(0), none)
    guess = likely_speeds(past, replace(past, start=10 * 3600))[..., 1]
    assert guess == pytest.approx(80, abs=2)


@pytest.mark.usefixtures("hasty")
def test_speeds_at_the_ends_alone_are_called_no_test(mornings, road, tmp_path):
    ends = edited(mornings, tmp_path, lambda x: re.sub(r"(,S[1-9],\d+,).*", r"\1", x))
    assert "are no test of it" in " ".join(succeed("validate", road, *ends, "--day", NEW).split())


def test_each_command_says_which_days_its_delay_is_for(mornings, road, tmp_path, caplog):
    dates = "2024-05-06", "2024-05-07"
    delays = [delay(vtsim.load(road, {"grid.date": date})) for date in dates]
    assert f"{dates[0]}, one of 2" in succeed("run", road, "-o", tmp_path / "a.h5")

    sweep = "sweep", road, "--set", "demand_scale=1,0.9", "-j", "1", "-o"
    vtsim.sweep(vtsim.load(road), {"demand_scale": [1]}, jobs=1)
    assert f"Only {dates[0]} was run" in caplog.text
    text = succeed(*sweep, tmp_path / "a.csv", "--set", f"grid.date={','.join(dates)}")
    mean, least, most = map(rounded, (np.mean(delays), min(delays), max(delays)))
    assert f"2 days with demand_scale=1: {mean} veh·h ({least} to {most})" in text

    found = vtsim.validate(vtsim.load(road), files(mornings)[0], stations=files(mornings)[2])
    daily = np.mean([day["delay_veh_h"]["simulated"] for day in found.summary["days"]])
    assert f"{rounded(daily)} veh·h a day" in repr(found)
