"""Step, look, set and fork."""

import datetime
import pickle
import re
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

import vtsim
from tests.support import CONFIGS, ROOT, SCHEMES, TRIANGLE, scenario
from vtsim import Simulation


def same(result, other):
    for field in "t", "density", "flow", "speed":
        np.testing.assert_allclose(result[field], other[field], rtol=0, atol=1e-6)
    assert result.summary["delay_veh_h"] == pytest.approx(other.summary["delay_veh_h"])
    assert result.summary["entries"] == [pytest.approx(each) for each in other.summary["entries"]]


@pytest.mark.parametrize("example", sorted(path.stem for path in CONFIGS.glob("*.yaml")))
def test_a_stepped_run_equals_a_whole_one(example):
    case = vtsim.load(CONFIGS / f"{example}.yaml")
    sim = Simulation(case)
    while not sim.done:
        sim.advance("47 s")
    whole = vtsim.run(case)
    same(sim.result(), whole)
    np.testing.assert_allclose(sim.density, whole.density[-1], atol=1e-9)
    assert (sim.t, *sim.x) == pytest.approx((whole.t[-1], *whole.x))


def corridor(scheme, upstream=3300, meter=None, split=0.1, speed=100, supply=None, rate=0):
    entry = {"name": "Main St", "type": "entry", "at": 7, "demand": 900}
    return scenario(
        diagram=TRIANGLE | {"capacity_drop": 0.1},
        road={"length": 10, "lanes": 2},
        boundary={
            "upstream": {"demand": upstream},
            "downstream": {"supply": supply} if supply else "free",
        },
        ramps=[
            entry | ({"meter": meter} if meter else {}),
            {"type": "exit", "at": 8, "split": split},
        ],
        events=[{"name": "Limit", "type": "speed_limit", "from": 2, "to": 4, "speed": speed}],
        inflow={"type": "constant", "rate": rate},
        output={"every": "1 min"},
        scheme=scheme,
    )


@pytest.mark.parametrize("scheme", ["ct", "vnet"])
@pytest.mark.parametrize(
    ("key", "name", "values"),
    [
        ("boundary.upstream.demand", "upstream", (3300, 2000, 3900)),
        ("ramps.Main St.meter", "meter", (1e9, 300, 700)),
        ("ramps.1.split", "split", (0.1, 0.5, 0)),
        ("events.Limit.speed", "speed", (100, 15, 100)),
        ("boundary.downstream.supply", "supply", (1e9, 1000, 3000)),
        ("inflow.rate", "rate", (0, 80, -40)),
    ],
)
def test_setting_a_series_gives_what_the_written_series_gives(scheme, key, name, values):
    times = [0, "630 s", "1020 s"]
    sim = Simulation(corridor(scheme))
    for duration, value in ("630 s", values[1]), ("390 s", values[2]):
        sim.advance(duration)
        sim.set(key, value)
    sim.advance("1 h")
    written = corridor(scheme, **{name: [list(pair) for pair in zip(times, values, strict=True)]})
    same(sim.result(), vtsim.run(written))


def test_the_result_holds_a_scenario_that_runs_again_to_the_same(folder):
    sim = Simulation(vtsim.load(CONFIGS / "work-zone.yaml", {"demand_scale": 1.1}))
    sim.advance("2 h")
    sim.set("events.Paving.speed", "40 mph")
    sim.set("boundary.upstream.demand", 3000)
    sim.advance("2 h")
    sim.result().save("a.h5")
    with h5py.File("a.h5") as file:
        (folder / "b.yaml").write_text(file.attrs["scenario"])
    same(vtsim.open_result("a.h5"), vtsim.run(vtsim.load("b.yaml")))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_fork_leaves_its_parent_alone(scheme):
    case = corridor(scheme)
    parent = Simulation(case)
    parent.advance("10.5 min")
    waiting = parent.queues["Main St"]
    twin, other = parent.copy(), parent.copy()
    other.set("ramps.Main St.meter", 100)
    for sim in other, twin, parent:
        sim.advance("1 h")
    same(parent.result(), vtsim.run(case))
    same(twin.result(), parent.result())
    assert other.queues["Main St"] - waiting >= 800 * 19.5 / 60


@pytest.mark.parametrize("scheme", ["ct", "vnet"])
def test_a_pickled_simulation_goes_on_in_another_process(scheme):
    sim = Simulation(vtsim.load(corridor(scheme), {"initial.density": lambda x: 2 * x}))
    sim.set("events.Limit.speed", 30)
    sim.advance("10.5 min")
    sim.set("ramps.Main St.meter", 300)
    code = (
        "import pickle, sys; sim = pickle.load(sys.stdin.buffer); sim.advance('1 h');"
        "pickle.dump(sim.result(), sys.stdout.buffer)"
    )
    reply = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(sim))
    sim.advance("1 h")
    same(pickle.loads(reply), sim.result())


@pytest.mark.parametrize(
    "value", [np.array([300, 700]), [[0, 300], [0.25, 700]], pd.Series([300, 700], [0, 0.25])]
)
def test_a_star_sets_every_item_and_a_value_may_be_any_series(value):
    sim = Simulation(corridor("ct"))
    sim.set("ramps.*.meter", value)
    sim.advance("1 h")
    same(sim.result(), vtsim.run(corridor("ct", meter=[[0, 300], ["15 min", 700]])))


def test_a_time_may_be_a_timedelta_and_bare_seconds_get_a_warning(caplog):
    sim = Simulation(scenario())
    sim.advance(datetime.timedelta(seconds=30))
    sim.advance(np.timedelta64(30, "s"))
    assert sim.t == pytest.approx(1 / 60)
    sim.advance(30)
    assert "a bare number is hours, so this is 30 h" in caplog.text


def test_the_manuals_controller_looks_ahead_and_beats_its_tightest_rate():
    page = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    code = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1]
    exec(code, names := {"vtsim": vtsim, "scenario": corridor("ct", upstream=2000)})
    fixed = vtsim.run(corridor("ct", upstream=2000, meter=400))
    assert names["sim"].result().summary["delay_veh_h"] < fixed.summary["delay_veh_h"] / 10


def test_short_advances_do_not_drift():
    sim = Simulation(scenario())
    for _ in range(60):
        sim.advance("10 s")  # A step is 6 s.
    assert sim.t == pytest.approx(1 / 6)
    assert sim.result().t[-1] == pytest.approx(1 / 6)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("road.length", 5, "not a series"),
        ("events.*.meter", 5, "no item of events has"),
        ("ramps.Mian St.meter", 5, "Did you mean 'Main St'"),
        ("ramps.1.split", 1.5, "out of range"),
        ("ramps.0.demand", float("nan"), "is not a flow"),
        ("events.Limit.speed", 80, "give the highest speed"),
    ],
)
def test_what_cannot_be_set_is_refused_and_changes_nothing(key, value, message):
    case = corridor("ct", speed=60)
    sim = Simulation(case)
    with pytest.raises(vtsim.InputError, match=message):
        sim.set(key, value)
    sim.advance("1 h")
    same(sim.result(), vtsim.run(case))
    with pytest.raises(vtsim.InputError, match="at its end"):
        sim.advance()
