"""The initial density as a formula, a function, an array or a file."""

import math

import numpy as np
import pytest

import vtsim
from tests.support import TRIANGLE
from vtsim import exact

GREENSHIELDS = {"type": "greenshields", "free_flow_speed": 100, "jam_density": 120}
erf = np.vectorize(math.erf)


def load(density, **keys):
    grid = {"cells": 37, "duration": "1 min"}
    tree = {"diagram": TRIANGLE, "road": {"length": 10}, "grid": grid, "boundary": "ring"}
    return vtsim.load(tree | {"initial": {"density": density}} | keys)


def first_state(density, **keys):
    plan = load(density, **keys).plan
    return plan.grid.edges, plan.initial_vehicles


def bump(width):
    return lambda x: 30 * x + 10 * width * math.sqrt(math.pi) * erf((x - 5.123) / width)


@pytest.mark.parametrize("cells", [3, 37, 20_000])
@pytest.mark.parametrize(
    ("density", "integral"),
    [
        ("30 + 20*exp(-(x - 5.123)^2)", bump(1)),
        (lambda x: 30 + 20 * math.exp(-(((x - 5.123) / 0.001) ** 2)), bump(0.001)),
        ("100 if 3.3 < x < 3.301 else 0", lambda x: 100 * np.clip(x - 3.3, 0, 0.001)),
        ("10*abs(x - pi)", lambda x: 5 * (x - math.pi) * abs(x - math.pi)),
        (np.sqrt, lambda x: x**1.5 / 1.5),
        (lambda x: 7, lambda x: 7 * x),
        (np.array([10, 50]), lambda x: 10 * x + 40 * np.maximum(x - 5, 0)),
    ],
)
def test_each_cell_gets_its_vehicles(density, integral, cells):
    edges, vehicles = first_state(density, grid={"cells": cells, "duration": "1 min"})
    np.testing.assert_allclose(vehicles, np.diff(integral(edges)), atol=2e-8)
    assert vehicles.min() >= 0


def test_a_formula_is_in_the_units_of_the_scenario_and_a_function_in_km():
    assert first_state("2*x", units="us")[1].sum() == pytest.approx(100)
    assert first_state(lambda x: 2 * x, units="us")[1].sum() == pytest.approx(16.09344**2)
    assert first_state("20 km^-1", units="us")[1].sum() == pytest.approx(20 * 16.09344)


@pytest.mark.parametrize(("keys", "vehicles"), [({}, 480), ({"interpolate": True}, 550)])
def test_a_file(folder, keys, vehicles):
    (folder / "k.csv").write_text(
        "Start\nx (m);Density (veh/km)\n4000;60,0\n0;30\n10000;63,333333333\n"
    )
    scenario = load({"file": "k.csv"} | keys)
    assert scenario.plan.initial_vehicles.sum() == pytest.approx(vehicles)
    (folder / "k.csv").unlink()
    (folder / "again.yaml").write_text(scenario.resolved())
    again = vtsim.load("again.yaml").plan.initial_vehicles
    np.testing.assert_allclose(again, scenario.plan.initial_vehicles)


@pytest.mark.parametrize(
    ("density", "words"),
    [
        ("20*sin(x)", "negative at 4.71"),
        ("130*exp(-((x - 2)/0.002)^2)", "above the jam density, which at (2|1.999) km"),
        ("20*k*x", "only x, not k"),
        ("sqrt(x - 1)", "no finite value at x = 0 km"),
        ("20 vphpl", "not a unit"),
        (np.array([10, 130]), "above the jam density"),
        (np.array([10, -1]), "negative"),
        (lambda x, t: 1, "fails at x ="),
        ({"file": "k.csv"}, "line 3: this row's density is missing"),
        ({"file": "k.csv", "colum": "a"}, "Did you mean 'column'"),
    ],
)
def test_refusals(folder, density, words):
    (folder / "k.csv").write_text("position,density\n0,10\n5,\n")
    with pytest.raises(vtsim.InputError, match=f"initial.density.*{words}"):
        load(density)


def wave(x):
    return 40 + 15 * np.sin(2 * np.pi * x / 10)


def test_the_exact_solution_follows_the_characteristics():
    solution = exact.solve(load(wave, diagram=GREENSHIELDS).problem)
    t, start = 0.05, np.linspace(-3, 9, 500)
    k = wave(start)
    speed = 100 * (1 - k / 60)
    before = 40 * start + 15 * 10 / (2 * np.pi) * (1 - np.cos(2 * np.pi * start / 10))
    surface = -before + t * (100 * k * (1 - k / 120) - k * speed)
    np.testing.assert_allclose(solution.surface(t, start + speed * t), surface, atol=1e-8)


@pytest.mark.parametrize("boundary", ["ring", "open", {"upstream": {"demand": 900}}], ids=str)
@pytest.mark.parametrize("diagram", [TRIANGLE, GREENSHIELDS], ids=["triangle", "parabola"])
def test_the_exact_solution_with_shocks_is_that_of_very_fine_steps(diagram, boundary):
    def profile(x):
        return 10 + x + 70 * np.exp(-((x - 5) ** 2))

    fine = profile((np.arange(20_000) + 0.5) / 2000)
    t, x = np.array([[0], [0.01], [0.2]]), np.linspace(0, 10, 101)
    ours, steps = (
        exact.solve(
            load(
                each, diagram=diagram, boundary=boundary, grid={"dt": "6 s", "duration": 0.2}
            ).problem
        )
        for each in (profile, fine)
    )
    np.testing.assert_allclose(
        ours.count(t, x), steps.count(t, x), atol=6e-3 if boundary == "open" else 1e-4
    )


def test_a_smooth_study_keeps_its_orders():
    scenario = load(wave, diagram=GREENSHIELDS)
    study = vtsim.converge(scenario, ["ct", "muscl"], cells=[200, 400, 800], norm="l1")
    assert study.reference.startswith("exact")
    orders = study.table().groupby("scheme").order.last()
    assert list(orders) == pytest.approx([1, 2], abs=0.15)


def test_with_an_inflow_only_steps_have_an_exact_solution():
    keys = {"inflow": {"type": "constant", "rate": 50}, "scheme": "exact"}
    with pytest.raises(vtsim.InputError, match=r"initial.density: .*in steps"):
        load(wave, **keys)
    formula = vtsim.run(load("10 if x < 3.7 else 50", **keys))
    np.testing.assert_allclose(formula.N, vtsim.run(load([[0, 10], [3.7, 50]], **keys)).N)
