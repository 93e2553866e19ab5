import math
import re

import numpy as np
import pytest

import vtsim
from tests.support import run
from vtsim.scenario.formula import translate


def test_every_function_and_operator_compiles_and_gives_its_value():
    x = 5
    terms = {
        "abs(-x) + sqrt(x) + exp(-x)": 5 + 5**0.5 + math.exp(-5),
        "log(x) + log10(x) + pi + e": math.log(5) + math.log10(5) + math.pi + math.e,
        "sin(x) * COS(x) + tan(x)": math.sin(5) * math.cos(5) + math.tan(5),
        "tanh(x) + atan(x)": math.tanh(5) + math.atan(5),
        "floor(x / 2) + ceil(x / 2) + sign(-x)": 2 + 3 - 1,
        "x % 3 + x // 2 + x^2 + 2**-1": 2 + 2 + 25 + 0.5,
        "min(x, 7, 3) + max(x, 2) + clip(x, 0, 1) + where(x > 9, 1, 2)": 3 + 5 + 1 + 2,
        "(1 < x <= 5) + (x == 4 or x != 4) + (x >= 1 and not x) + (K if t < 1 else 0)": 2 + 7,
    }
    # A formula in x is averaged over each cell, so here x is a parameter by another name.
    formula = re.sub(r"\bx\b", "y", " + ".join(terms))
    law = {"type": "formula", "formula": formula, "parameters": {"K": 7, "y": x}}
    result = run(road={"length": 2 * x}, inflow=law, grid={"cells": 1, "duration": "1 s"})
    assert result.inflow[0, 0] == pytest.approx(sum(terms.values()))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("k.real", "not allowed"),
        ("__import__('os').system('true')", "not allowed"),
        ("__import__('os')", "no function"),
        ("import os", "not a formula"),
        ("[k for k in x]", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("(y := 1)", "not allowed"),
        ("'text'", "not allowed"),
        ("p[0]", "not allowed"),
        ("np", "has no value"),
        ("max(k, key=1)", "not allowed"),
        ("max(*k)", "not allowed"),
        ("1 << 99", "not allowed"),
        ("9**9**9", "not a finite number"),
        ("k + 1/0", "not a finite number"),
        ("9" * 400, "not a finite number"),
        ("sin(1, 2)", "takes 1 argument, not 2"),
        ("-" * 500 + "k", "nested over"),
        ("(" * 900 + "k" + ")" * 900, "not a formula"),
        ("k+" * 1000 + "k", "over 2,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_refused(formula, message):
    with pytest.raises(vtsim.InputError, match=message):
        translate(formula, [])


def test_a_tower_of_powers_with_a_name_is_only_a_float():
    with np.errstate(over="ignore"):
        assert eval(translate("9**9**k", []), {"np": np, "k": 9.0}) == math.inf


def test_a_parameter_that_does_nothing_is_refused():
    with pytest.raises(vtsim.InputError, match="does not use 'b'"):
        translate("a * k", ["a", "b"])
