"""Scenarios as people type them give the clean file's result, or a message that says why not."""

import numpy as np
import pytest

import vtsim
from tests.support import refuse, run, scenario, succeed

CLEAN = """\
name: Test road
diagram:
  free_flow_speed: 100
  capacity: 2000
  jam_density: 120
road:
  sections:
    - {length: 1.5, lanes: 2}
    - {length: 10, lanes: 2}
boundary:
  upstream:
    demand: 1000
ramps:
  - name: Main St
    type: entry
    at: 2.5
    demand: [[17:40, 300], [18:00, 900]]
grid:
  dt: 40 s
  start: 17:40
  duration: 70 min
"""


def density(folder, text):
    path = folder / "scenario.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return vtsim.run(vtsim.load(path)).density


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("70 min", "1:10"),
        ("70 min", "1 h 10 min"),
        ("70 min", "1h10min"),
        ("start: 17:40", "start: 5:40 PM"),
        ("[18:00, 900]", "[20 min, 900]"),
        ("[[17:40, 300], [18:00, 900]]", "[[18:00, 900], [17:40, 300], [18:00, 900]]"),
        ("demand: 1000", "demand: 1e3"),
        ("demand: 1000", "demand: 1_000"),
        ("demand: 1000", "demand: 1,000.0"),
        ("demand: 1000", "demand: 1 000 vph"),
        ("demand: 1000", "demand: 250 veh/15min"),
        ("demand: 1000", "demand: '1000'"),
        ("length: 10,", "length: 010,"),
        ("length: 1.5,", "length: 1500m,"),
        ("length: 1.5,", "length: 4921.25984251968 ft,"),
        ("type: entry", "type: on"),
        ("type: entry", "Type: ON"),
        ("name: Main St", "name: no"),
        ("speed: 100", "speed: 100 kph"),
        ("speed: 100", "speed: 100 KM/HR"),
        ("speed: 100", "speed: 100 km per hour"),
        ("speed: 100", "speed: 100 km·h⁻¹"),
        ("speed: 100", "speed:\u00a0100\u202fkm/h"),
        ("free_flow_speed", "Free-Flow Speed"),
        ("capacity: 2000", "capacity: 2000 vphpl"),
        ("density: 120", "density: 120 veh/km/lane"),
        ("capacity: 2000", "wave_speed: 20"),
        ("40 s", "40s"),
        ("40 s", "“40 s”"),
        ("40 s", "0:00:40"),
        ("at: 2.5", "at: 2,5"),
        ("  dt: 40 s\n  start: 17:40\n  duration", "\tdt:\t40 s\n\tstart: 17:40\n\tduration"),
        ("  - name", "  – name"),
        (
            "{length: 1.5, lanes: 2}\n    - {length: 10, lanes: 2}",
            "&a {length: 1.5, lanes: 2}\n    - {<<: *a, length: 10}",
        ),
        ("name: Test road", "x-unused: &b 3\nevents:\ninflow: none"),
        ("name: Test road", "%YAML 1.1\n---"),
    ],
)
def test_spellings(folder, clean, typed):
    assert clean in CLEAN
    expected = density(folder, CLEAN)
    np.testing.assert_allclose(density(folder, CLEAN.replace(clean, typed)), expected, atol=1e-9)
    assert expected[-1, -1] == pytest.approx(19)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(folder, encoding, newline):
    data = CLEAN.replace("Main St", "Münchner Straße").replace("\n", newline).encode(encoding)
    assert density(folder, data)[-1, -1] == pytest.approx(19)
    assert vtsim.load("scenario.yaml").problem.ramps[0].name == "Münchner Straße"


def test_a_name_stays_text(folder):
    density(folder, CLEAN.replace("Main St", "no").replace("Test road", "010"))
    scenario = vtsim.load("scenario.yaml")
    assert (scenario.name, scenario.problem.ramps[0].name) == ("010", "no")


@pytest.mark.parametrize(
    ("clean", "typed", "line", "key", "remedy"),
    [
        ("jam_density", "jam_densty", 5, "diagram.jam_densty", "Did you mean 'jam_density'?"),
        ("name: Test", "nmae: Test", 1, "nmae", "Did you mean 'name'?"),
        (
            "  capacity: 2000",
            "  capacity: 2000\n  Capacity: 1",
            5,
            "diagram.capacity",
            "line 4 too",
        ),
        ("speed: 100", "speed: 100 veh/h", 3, "diagram.free_flow_speed", "such as km/h"),
        ("speed: 100", "speed: 100 furlongs", 3, "diagram.free_flow_speed", "such as km/h"),
        ("demand: 1000", "demand: .nan", 12, "boundary.upstream.demand", "Write one such as"),
        ("demand: 1000", "demand: 1e999", 12, "boundary.upstream.demand", "may reach"),
        ("demand: 1000", "demand: 1,000", 12, "boundary.upstream.demand", "Write 1.000 or 1000"),
        ("demand: 1000", "demand: 500 vphpl", 12, "boundary.upstream.demand", "number of lanes"),
        ("demand: 1000", "demand: -5", 12, "boundary.upstream.demand", "at least 0"),
        ("demand: 1000", "demand:", 12, "boundary.upstream.demand", "Give it one"),
        (
            "demand: 1000",
            "demand: {file: no.csv}",
            12,
            "boundary.upstream.demand",
            "no.csv: there is no such",
        ),
        ("at: 2.5", "at: 12", 16, "ramps.0.at", "0 to 11.5 km"),
        ("    at: 2.5\n", "", 14, "ramps.0.at", "Add it"),
        ("type: entry", "type: merge", 15, "ramps.0.type", "entry, exit, on, off"),
        ("type: entry", "type: exit", 17, "ramps.0.demand", "split"),
        ("length: 1.5,", "length: 1,5,", 8, "road.sections.0.5", "write 1.5"),
        ("length: 1.5,", "length:1.5,", 8, "road.sections.0.length:1.5", "a colon and a space"),
        ("length: 1.5,", "length: 0.5 m,", 8, "road.sections.0.length", "join it"),
        ("300]", "300,5]", 17, "ramps.0.demand.0", "a comma ends a value"),
        ("18:00", "17:40", 17, "ramps.0.demand.1", "Keep one"),
        ("40 s", "40", 19, "grid.dt", "Write `40 s`"),
        ("40 s", "40 m", 19, "grid.dt", "`5 min`"),
        ("40 s", "0", 19, "grid.dt", "more than 0"),
        ("  dt: 40 s", "  dt: 40 s\n  cells: 9", 18, "grid", "exactly one"),
        ("  capacity: 2000", "  capacity: 2000\n  wave_speed: 30", 4, "diagram.capacity", "only 3"),
        ("  capacity: 2000\n", "", 2, "diagram", "Add wave_speed or capacity"),
        ("capacity: 2000", "capacity: 20000", 2, "diagram", "for one lane"),
        ("name: Test road", "initial: {density: 241}", 1, "initial.density", "240 veh/km"),
        ("name: Test road", "scheme: vnt", 1, "scheme", "Did you mean 'vnet'?"),
        ("name: Test road", "name: !!python/object:os.system x", 1, "name", "Remove it"),
        (
            "name: Test road",
            "events: [{type: incident, at: 1, lanes_open: 3}]",
            1,
            "events.0.lanes_open",
            "only 2",
        ),
        (
            "name: Test road",
            "events: [{type: incident, at: 1, capacity: 0, start: 18:00, end: 17:50}]",
            1,
            "events.0.end",
            "later end",
        ),
    ],
)
def test_a_wrong_scenario_names_file_line_key_and_remedy(folder, clean, typed, line, key, remedy):
    (folder / "scenario.h5").write_text("an earlier result")
    (folder / "scenario.yaml").write_text(CLEAN.replace(clean, typed))
    message = refuse("run", "scenario.yaml")
    assert message.startswith(f"Error: scenario.yaml, line {line}: {key}: ")
    assert remedy in message
    assert (folder / "scenario.h5").read_text() == "an earlier result"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a scenario"),
        (b"- a\n- b", "not a scenario"),
        (b"\x89HDF\r\n\x1a\n\x00\x00\x00\x01\x02", "not a text file"),
        (b"a: [1, 2\nb: 3", "line 2: this is not valid YAML"),
        (b"a: 1\n---\nb: 2", "second document"),
        (b"a: *b", "no anchor"),
        (b"a: &a [*a]", "no anchor"),
        (b"a:\n  b:\n\tc: 1", "tabs and spaces"),
        (b"a: " + b"[" * 30 + b"]" * 30, "nested over 20 deep"),
        (b"a: " + b"[" * 100_000, "nest"),
        (b"#" * 10_000_001, "limit of 10 MB"),
        (
            b"a0: &a0 [1, 1]\n"
            + b"".join(b"a%d: &a%d [*a%d, *a%d]\n" % (n + 1, n + 1, n, n) for n in range(60)),
            "over 1,000,000 values",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_scenario(folder, content, message):
    (folder / "a.yaml").write_bytes(content)
    assert message in refuse("check", "a.yaml")


def test_set_changes_keys_by_name_and_number_and_leaves_anchors_alone(folder):
    text = CLEAN.replace(
        "- {length: 1.5, lanes: 2}\n    - {length: 10, lanes: 2}", "- &a {length: 5}\n    - *a"
    )
    (folder / "a.yaml").write_text(text)
    changes = {
        "ramps.Main St.demand": "50 veh/min",
        "road.sections[1].lanes": 3,
        "grid.cells": "40",
    }
    problem = vtsim.load(
        "a.yaml", changes | {"events.0": "{type: incident, at: 1, capacity: 9}"}
    ).problem
    assert problem.ramps[0].demand.values == pytest.approx([3000])
    assert [section.lanes for section in problem.road.sections] == [1, 3]
    assert (problem.resolution.cells, problem.resolution.dt, problem.events[0].capacity) == (
        40,
        None,
        9,
    )
    assert vtsim.load("a.yaml", {"ramps.0": None}).problem.ramps == ()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("grid.dtt=2s", "a.yaml, with --set: grid.dtt: this key is not known"),
        ("gird.dt=2s", "a.yaml, with --set: gird: this key is not known"),
        ("ramps.Main.at=1", "Did you mean 'Main St'?"),
        ("ramps.0.metre=null", "no such key to remove"),
        ("ramps.0.capacity=#DIV/0!", "is not a flow"),
        ("grid.dt", "Write KEY=VALUE"),
    ],
)
def test_a_wrong_set(folder, setting, message):
    (folder / "a.yaml").write_text(CLEAN)
    assert message in refuse("check", "a.yaml", "--set", setting)


def test_us_units(folder):
    (folder / "a.yaml").write_text(CLEAN + "units: US\n")
    assert vtsim.load("a.yaml").problem.road.length == pytest.approx(11.5 * 1.609344)
    assert "11.5 mi, 2 sections, 1 ramp" in succeed("check", "a.yaml")


def test_an_event_may_cross_midnight_and_one_outside_the_run_is_reported(folder):
    (folder / "a.yaml").write_text(CLEAN)
    events = [
        {"type": "incident", "at": 1, "capacity": 0, "start": start, "end": end}
        for start, end in [
            ("23:50", "00:10"),
            ("00:20", "01:00"),
            ("22:00", "23:40"),
            ("07:00", "08:00"),
        ]
    ]
    scenario = vtsim.load("a.yaml", {"grid.start": "23:30", "events": events, "ramps": None})
    spans = [(event.start * 60, event.end * 60) for event in scenario.problem.events]
    np.testing.assert_allclose(spans, [(20, 40), (50, 70), (0, 10), (0, 0)])
    cut, early, outside = scenario.warnings
    assert "events.1: this lasts until 01:00 +1 d, and is cut off" in cut
    assert "events.2: this starts before the run" in early
    assert "events.3: this lies outside the run" in outside


def test_demand_scale_scales_every_demand_and_nothing_else():
    result = run(
        demand_scale="50%",
        initial={"density": 5},
        boundary={"upstream": {"demand": 800}},
        ramps=[{"type": "entry", "at": 3, "demand": [[0, 400], ["15 min", 0]]}],
        inflow={"type": "merge", "demand": 20},
    )
    balance = result.summary["balance"]
    assert balance["initial"] == pytest.approx(50)
    assert balance["entered"] == pytest.approx((800 / 2 + 400 / 4 + 20 * 10 / 2) / 2)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"inflow": {"type": "constant", "rate": 10}}, "would leave the lateral inflow"),
        ({"boundary": "open"}, "no demand to scale"),
        ({}, "no demand to scale"),
    ],
)
def test_demand_scale_is_never_ignored(keys, problem):
    with pytest.raises(vtsim.InputError, match=f"demand_scale: .*{problem}"):
        scenario(demand_scale=0.9, **keys)
