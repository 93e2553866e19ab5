"""Whatever the parsers are fed, the outcome is a valid run or a clean error."""

import copy
import json
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vtsim
from tests.files.test_tables import SAME, read
from tests.support import CONFIGS, scenario
from vtsim.files import units
from vtsim.files.times import parse_stamp
from vtsim.files.units import parse_quantity
from vtsim.scenario.source import Source

JUNK = [
    *("0", "-1", "1e-9", "1e12", "1e999", "nan", "3", "0.5", "1,5", "99%", "", " ", "٣", "on"),
    *(
        "1 s",
        "0:00",
        "25:61",
        "1e-7 s",
        "9 d",
        "-5 min",
        "2019-08-06",
        "5 km",
        "1 m",
        "ring",
        "open",
    ),
    *("alinea", "exact", "erp", "greenshields", "table", "zones", "merge", "signal", "exit", "us"),
    *(None, [], {}, [[]], [[0, 1]], [["1 min", "2"], [0, 0]], {"file": "none.csv"}, {"type": []}),
]
PIECES = [
    *"0123456789",
    *",.;:-+e% \t\n\"'[]{}#&*!|>/^()",
    "\x00",
    "é",
    "1e308",
    "min",
    "PM",
    "<<: ",
]


def mutated_text(text, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(text) + 1)
        text = text[:at] + chance.choice(["", *PIECES]) + text[at + chance.choice([0, 1, 1, 9]) :]
    return text


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def runs(make):
    """Whether the scenario is taken. If it is, and is small, its run must be sound."""
    try:
        case = make()
        grid = case.plan.grid
        # A changed formula takes a second to compile, and has a test of its own below.
        if grid.cells * grid.steps < 5e6 and not hasattr(case.problem.inflow, "expression"):
            result = vtsim.run(case)
            assert (
                0
                <= result.density.min()
                <= result.density.max()
                <= case.plan.profile("jam_density").max()
            )
            json.dumps(result.summary, allow_nan=False)
    except vtsim.InputError as error:
        message = error
    else:
        return True
    assert message.file
    assert message.remedy
    return False


@pytest.mark.parametrize("name", ["incident", "metered-merge", "signal", "continuum-merge", "ring"])
def test_scenarios(folder, name):
    chance, source = random.Random(name), Source.read(CONFIGS / f"{name}.yaml")
    outcomes = []
    for _ in range(150):
        tree = copy.deepcopy(source.tree)
        for _ in range(chance.randint(1, 2)):
            (node, key), (other, other_key) = chance.choices(list(places(tree)), k=2)
            node[key] = copy.deepcopy(chance.choice([*JUNK, other[other_key]]))
        outcomes.append(runs(lambda tree=tree: vtsim.Scenario.read(replace(source, tree=tree))))
        Path("a.yaml").write_text(mutated_text(source.path.read_text(), chance))
        outcomes.append(runs(lambda: vtsim.load("a.yaml")))
    assert 10 < sum(outcomes) < 290


def test_tables(folder):
    chance, texts = random.Random(0), [text for text in SAME.values() if isinstance(text, str)]
    outcomes = [runs(lambda: read(mutated_text(chance.choice(texts), chance))) for _ in range(600)]
    assert 30 < sum(outcomes) < 570


def test_formulas():
    chance, taken = random.Random(0), 0
    for _ in range(1500):
        text = mutated_text("max(0, 9 * x - k) / 2 if t < 0.25 else exp(-k) ** 2", chance)
        try:
            case = scenario(inflow={"type": "formula", "formula": text})
            taken += case.plan.grid.dt > 0
        except vtsim.InputError:
            continue
        names = set(compile(case.problem.inflow.expression, "", "eval").co_names)
        assert names <= {"np", "t", "x", "k", "float64", "maximum", "exp"}
    assert 50 < taken < 1400


WORDS = [
    "km",
    "h",
    "veh",
    "mi",
    "/",
    " per ",
    "*",
    "^",
    "**",
    "min",
    "lane",
    "9",
    "0",
    "-1",
    " ",
    "%",
    ":",
]


@settings(max_examples=1000)
@given(st.lists(st.sampled_from(WORDS + PIECES), max_size=8).map("".join) | st.text(max_size=8))
def test_quantities_and_times(text):
    for parse in (
        lambda text: parse_quantity(text, units.FLOW, "us"),
        lambda text: parse_stamp(text).hours,
    ):
        for value in text, "1" + text:
            try:
                number = parse(value)
            except vtsim.InputError:
                continue
            assert np.isfinite(number)
