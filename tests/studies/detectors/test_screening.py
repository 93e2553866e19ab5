import datetime
from dataclasses import replace

import numpy as np
import pytest

from tests.studies.detectors.samples import mirrored, noisy_day
from tests.support import shared
from vtsim.errors import InputError
from vtsim.studies.detectors.direction import runs_rising
from vtsim.studies.detectors.measurements import Ramps, Site
from vtsim.studies.detectors.reading import read_measurements
from vtsim.studies.detectors.request import Request
from vtsim.studies.detectors.selection import select

HOURS = np.arange(288) / 12


def screened(measured, day=None, **choices):
    return select(measured, lambda each: each.on(day), Request(**choices))


def spoiled(name, change, station=3):
    measured = noisy_day()
    values = getattr(measured, name)
    values[:, station] = change(values[:, station])
    return measured


FAULTS = {
    "it reads 52 km/h": ("speed", lambda speed: speed / 2.01),
    "it reads 169 km/h": ("speed", lambda speed: speed * 1.61),
    "it counts 30%": ("flow", lambda flow: flow * 0.3),
    "erratic": ("flow", lambda flow: flow * np.where(HOURS % 6 < 3, 0.5, 1)),
    "too smooth": ("flow", lambda flow: np.polyval(np.polyfit(HOURS, flow, 6), HOURS)),
    "75% of its values are missing": ("flow", lambda flow: np.where(HOURS < 6, flow, np.nan)),
    "75% of its values are imputed": ("imputed", lambda _: HOURS >= 6),
    "0 while traffic passes": ("flow", lambda flow: flow * 0),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_faulty_station_is_dropped_with_its_reason(reason):
    dropped = screened(spoiled(*FAULTS[reason])).dropped
    assert list(dropped) == [3.0]
    assert reason in dropped[3.0]


def test_ramps_and_queues_are_no_faults():
    measured = noisy_day()
    measured.flow[:, 2:] += 2500 * (np.abs(HOURS - 8) < 2)[:, None]
    measured.flow[:, 5:] *= 0.6
    measured.speed[(HOURS > 6) & (HOURS < 20), :4] /= 3
    assert screened(measured).dropped == {}


@pytest.mark.parametrize("queued", [range(7), range(6), [0], [3], [3, 4], [0, 1, 2, 4, 5, 6]])
def test_a_queue_that_lasts_all_through_the_files_is_no_fault(queued):
    peak = noisy_day().between(10 * 3600, 13 * 3600)
    peak.speed[:, queued] /= 2.5
    assert screened(peak).dropped == {}
    assert screened(mirrored(peak)).dropped == {}


def test_a_slow_station_with_too_little_traffic_for_a_queue_is_faulty_in_a_peak_too():
    peak = noisy_day().between(10 * 3600, 13 * 3600)
    peak.speed[:, 3] *= 0.62
    peak.flow[:, 3] *= 0.55
    assert "it reads 65 km/h" in screened(peak).dropped[3.0]


def test_no_station_of_i405_is_blamed_for_the_queues_of_a_peak():
    files = sorted(shared("i405n").glob("[FS]*_0403.xlsx"))
    raw = read_measurements(Request(files))
    start = int(raw.starts[0]) + 6 * 3600
    reasons = select(raw.between(start, start + 7200), None, Request()).dropped.values()
    assert set(reasons) == {"100% of its values are imputed"}


@pytest.mark.parametrize(("share", "dropped"), [(0.6, []), (0.2, [0])])
def test_an_end_station_has_more_leeway_in_its_pattern(share, dropped):
    measured = spoiled("flow", lambda flow: flow * np.where(HOURS % 6 < 3, share, 1), 0)
    assert list(screened(measured).dropped) == dropped


def test_a_few_gaps_do_not_decide_between_two_near_stations():
    measured = spoiled("imputed", lambda _: HOURS < 0.25)
    measured = replace(measured, posts=np.array([0, 1, 2, 3, 3.02, 5, 6, 7]), sites=())
    assert list(screened(measured).dropped) == [3.02]


def test_counts_are_screened_without_the_help_of_speeds():
    measured = spoiled(*FAULTS["erratic"])
    measured.flow[100:130, 6], measured.speed[:] = 3001, 100
    selection = screened(measured)
    assert list(selection.dropped) == [3]
    assert (~selection.day.known).sum(axis=0).tolist() == [0, 0, 0, 0, 0, 29, 0]


def test_a_spell_of_stuck_values_becomes_a_gap():
    measured = noisy_day()
    measured.flow[100:130, 3], measured.speed[100:130, 3] = 3001, 99
    selection = screened(measured)
    assert selection.dropped == {}
    assert np.argwhere(~selection.day.known).tolist() == [[row, 3] for row in range(101, 130)]


def three_days(last):
    days = [noisy_day(seed=1), noisy_day(seed=2), last]
    joined = {
        name: np.vstack([vars(day)[name] for day in days]) for name in ("flow", "speed", "imputed")
    }
    return replace(days[0], **joined, starts=np.arange(3 * 288) * 300, dated=True)


@pytest.mark.parametrize(
    ("hours", "speed", "traffic", "gaps"),
    [(3, 1, 1, 36), (1, 1, 1, 0), (3, 0.3, 1, 0), (3, 1, 0.1, 0)],
    ids=["a dead lane", "one hour", "in a queue", "few vehicles"],
)
def test_a_low_count_is_a_gap_only_if_nothing_else_explains_it(hours, speed, traffic, gaps):
    day, spell = noisy_day(), (HOURS >= 12) & (12 + hours > HOURS)
    day.flow[spell, 3] *= 0.7
    day.speed[spell] *= speed
    measured = three_days(day)
    measured.flow[:] *= traffic
    assert np.isnan(select(measured, None, Request()).history.flow).sum() == gaps


def test_no_station_is_erratic_on_a_road_where_all_differ():
    measured = noisy_day()
    measured.flow[:] *= 1 + 0.3 * np.sin(HOURS[:, None] * np.arange(1, 9))
    assert screened(measured).dropped == {}


def test_counts_may_be_smooth_by_chance_or_because_they_are_simulated():
    brief = spoiled(*FAULTS["too smooth"]).between(10 * 3600, 11 * 3600)
    assert screened(brief).dropped == {}
    simulated = noisy_day()
    simulated.flow[:] = 2000 + 10 * HOURS[:, None] + (simulated.flow % 7) * (np.arange(8) != 3)
    assert screened(simulated).dropped == {}


def test_a_station_that_fails_on_one_day_is_dropped_on_that_day():
    measured = three_days(spoiled("speed", lambda speed: speed / 2))
    assert screened(measured, datetime.date(1970, 1, 1)).dropped == {}
    assert screened(measured, datetime.date(1970, 1, 3)).dropped[3.0].startswith("on this day")


def test_the_user_overrules_and_withholds():
    measured = spoiled("speed", lambda speed: speed / 2)
    selection = screened(measured, keep=["3"], drop=["1000 m"], withhold=["5.0"])
    assert selection.history.posts.tolist() == [0, 2, 3, 4, 6, 7]
    assert selection.withheld.posts.tolist() == [5]
    assert selection.dropped == {1.0: "named by `drop`"}


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"drop": ["2.4"]}, "drop: no station is at 2.4. The nearest is 2"),
        ({"keep": ["Main St"]}, "keep.*by milepost"),
        ({"keep": ["2"], "drop": ["2"]}, "Name it once"),
        ({"withhold": ["7"]}, "only those between others"),
    ],
)
def test_choices_that_make_no_sense_are_refused(choices, message):
    with pytest.raises(InputError, match=message):
        screened(noisy_day(), **choices)


def test_the_data_show_the_direction():
    assert runs_rising(noisy_day(), None)
    assert not runs_rising(mirrored(noisy_day()), None)


def test_the_flag_wins_over_the_data_with_a_warning(caplog):
    assert not runs_rising(noisy_day(), "falling")
    assert "suggest that traffic runs toward rising" in caplog.text


@pytest.mark.parametrize("seed", range(5))
def test_unrelated_stations_show_no_direction(seed):
    flow = np.column_stack([noisy_day(seed=8 * seed + each).flow[:, 0] for each in range(8)])
    with pytest.raises(InputError, match="direction="):
        runs_rising(replace(noisy_day(), flow=flow), None)


def test_i15_loses_the_stations_known_to_be_faulty():
    raw = read_measurements(Request([shared("i15/detectors.csv")]))
    selection = screened(raw, datetime.date(2019, 8, 7))
    assert list(selection.dropped) == [290.06, 291.15, 294.17]
    assert runs_rising(selection.day, None)
    assert not runs_rising(mirrored(selection.day), None)


@pytest.mark.parametrize("reason", FAULTS)
@pytest.mark.parametrize("stations", [(3, 4), (2, 4)])
def test_two_bad_stations_neither_vouch_for_each_other_nor_condemn_a_third(reason, stations):
    measured, (name, change) = noisy_day(), FAULTS[reason]
    values = getattr(measured, name)
    for station in stations:
        values[:, station] = change(values[:, station])
    assert list(screened(measured).dropped) == list(stations)


def test_a_sound_station_between_two_that_count_double_stays():
    measured = noisy_day()
    measured.flow[:, [2, 4]] *= 2.1
    assert list(screened(measured).dropped) == [2, 4]


def over_days(*days):
    names = "flow", "speed", "imputed"
    joined = {name: np.vstack([vars(day)[name] for day in days]) for name in names}
    return replace(days[0], **joined, starts=np.arange(len(days) * 288) * 300, dated=True)


def test_no_station_is_dropped_for_being_near_one_that_is_dropped():
    measured = over_days(noisy_day(seed=1), spoiled("imputed", lambda _: True), noisy_day(seed=2))
    measured = replace(measured, posts=np.array([0, 1, 2, 3, 3.02, 5, 6, 7]), sites=())
    assert list(screened(measured, datetime.date(1970, 1, 2)).dropped) == [3]
    assert list(select(measured, None, Request()).dropped) == [3]


def test_over_many_days_a_faulty_day_and_a_lost_lane_are_gaps():
    lost_lane = spoiled("flow", lambda flow: flow * np.where(abs(HOURS - 11.99) < 2, 0.7, 1), 5)
    measured = over_days(noisy_day(seed=1), spoiled("speed", lambda speed: speed / 2), lost_lane)
    selection = select(measured, None, Request())
    assert selection.dropped == {}
    assert {site.post: list(days) for site, days in selection.faulty_days.items()} == {
        3: [datetime.date(1970, 1, 2)]
    }
    assert (~selection.history.known).sum(axis=0).tolist() == [0, 0, 0, 288, 0, 48, 0, 0]


def with_ramps(*ramps, rising=True):
    """Each is a kind, a post, and what it adds to the flow beyond, as a share of the first."""
    measured = noisy_day()
    flows = [measured.flow[:, 0] * abs(share) for _, _, share in ramps]
    for (_, post, share), flow in zip(ramps, flows, strict=True):
        measured.flow[:, measured.posts > post] += np.sign(share) * flow[:, None]
    posts = [post if rising else 7 - post for _, post, _ in ramps]
    sites = tuple(Site(post, f"r{at}", ramps[at][0]) for at, post in enumerate(posts))
    flow = np.column_stack(flows)
    measured = measured if rising else mirrored(measured)
    return replace(measured, ramps=Ramps(sites, flow, flow < 0))


def test_counted_ramps_clear_a_station_between_an_exit_and_an_entry():
    measured = with_ramps(("exit", 2.5, -0.6), ("entry", 3.5, 0.6))
    assert screened(measured).faults == {}
    assert list(screened(replace(measured, ramps=Ramps())).dropped) == [3]


@pytest.mark.parametrize("rising", [True, False])
def test_a_connector_is_told_by_the_mainlines_balance(rising):
    ramps = ("connector", 1.3, 0.4), ("connector", 1.6, -0.15), ("connector", 8, 0.1)
    selection = screened(with_ramps(*ramps, rising=rising))
    sites = selection.history.ramps.sites
    assert [site.kind for site in sites] == ["entry", "exit", "connector"]
    assert list(selection.faults) == [sites[2]]


def test_a_connector_that_the_mainline_does_not_feel_is_not_guessed_at():
    ramps = with_ramps(("connector", 1.3, 0.2)).ramps
    [reason] = screened(replace(noisy_day(), ramps=ramps)).faults.values()
    assert "do not show whether it is an entry or an exit" in reason


def test_a_steady_ramp_on_a_steady_road_is_not_stuck():
    measured = with_ramps(("entry", 4.5, 0.2))
    measured.flow[:], measured.ramps.flow[:] = np.where(measured.posts > 4.5, 3600, 3000), 600
    assert screened(measured).faults == {}


RAMP_FAULTS = {
    "no values": lambda flow: flow * np.nan,
    "no vehicles": lambda flow: flow * 0,
    "more than the mainline": lambda flow: flow * 12,
    "stuck": lambda flow: flow * 0 + 300,
    "75% of its values are missing": lambda flow: np.where(HOURS < 6, flow, np.nan),
}


@pytest.mark.parametrize("reason", RAMP_FAULTS)
def test_a_faulty_ramp_counter_stays_in_place_with_no_values(reason):
    measured = with_ramps(("exit", 2.5, -0.2), ("entry", 4.5, 0.2))
    measured.ramps.flow[:, 0] = RAMP_FAULTS[reason](measured.ramps.flow[:, 0])
    selection = screened(measured)
    assert [(site.id, reason in why) for site, why in selection.faults.items()] == [("r0", True)]
    assert np.isfinite(selection.day.ramps.flow).sum(axis=0).tolist() == [0, 288]


def test_a_ramp_counter_that_is_silent_by_day_has_a_gap():
    measured = with_ramps(("entry", 4.5, 0.1))
    measured.ramps.flow[120:144] = measured.ramps.flow[12:30] = 0
    flow = screened(measured).day.ramps.flow[:, 0]
    assert np.flatnonzero(np.isnan(flow)).tolist() == list(range(120, 144))
