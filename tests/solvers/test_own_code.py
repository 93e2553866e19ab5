"""A user's scheme and inflow law, compiled into the same loop."""

import math
import pickle

import numpy as np
import pytest

import vtsim
from tests.support import CONFIGS, order, refuse, rms, scenario, succeed
from vtsim import scheme
from vtsim.solvers.schemes import SCHEMES


@scheme(order=1)
def godunov(edge):
    demand = min(edge.u * edge.k_up, edge.capacity)
    supply = min(edge.w * (edge.jam_density - edge.k_down), edge.capacity)
    return max(min(demand, supply), 0.0)


@scheme
def lax_friedrichs(edge):
    return (edge.q_up + edge.q_down) / 2 - edge.dx / edge.dt * (edge.k_down - edge.k_up) / 2


def greenshields(k, edge):
    return edge.u * k * (1 - k / edge.jam_density)


@scheme(order=2)
def lax_wendroff(edge):
    k = (edge.k_up + edge.k_down) / 2 - edge.dt / edge.dx * (edge.q_down - edge.q_up) / 2
    return greenshields(k, edge)


def run_with(case, **changes):
    return vtsim.run(vtsim.load(case, changes))


PARABOLA = {"type": "greenshields", "free_flow_speed": 100, "jam_density": 120}


@pytest.mark.parametrize(
    "example", ["incident", "metered-merge", "work-zone", "slow-truck", "continuum-merge"]
)
def test_a_users_godunov_flux_is_ct(example):
    case = vtsim.load(CONFIGS / f"{example}.yaml")
    own, ct = (run_with(case, scheme=each) for each in (godunov, "ct"))
    np.testing.assert_allclose(own.density, ct.density, rtol=0, atol=1e-7)
    assert own.summary["delay_veh_h"] == pytest.approx(ct.summary["delay_veh_h"])
    assert own.summary["scheme"] == "godunov"


@pytest.mark.parametrize(("own", "expected"), [(lax_friedrichs, 1), (lax_wendroff, 2)])
def test_orders_on_a_smooth_ring_against_characteristics(own, expected):
    def first(x):
        return 40 + 10 * np.sin(2 * np.pi * x / 10)

    errors, sizes = [], [100, 200, 400]
    for cells in sizes:
        x = (np.arange(cells) + 0.5) * 10 / cells
        steps = np.column_stack([x - 5 / cells, first(x)]).tolist()
        keys = {"initial": {"density": steps}, "grid": {"cells": cells, "duration": "3 min"}}
        result = run_with(scenario(diagram=PARABOLA, boundary="ring", **keys), scheme=own)
        exact = first(x)
        for _ in range(100):
            exact = first(x - 100 * (1 - exact / 60) * 0.05)
        errors.append(rms(result.density[-1] - exact))
    assert -order(sizes, errors) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("own", [lax_friedrichs, lax_wendroff])
@pytest.mark.parametrize("boundary", ["ring", {"upstream": {"demand": 900}}])
@pytest.mark.parametrize("cells", [100, 1000])
def test_flows_may_be_negative_and_vehicles_stay_balanced(own, boundary, cells):
    keys = {"initial": {"density": [[0, 0], [3, 120], [6, 0], [9, 120]]}, "boundary": boundary}
    case = scenario(diagram=PARABOLA, grid={"cells": cells, "duration": "5 min"}, **keys)
    result = run_with(case, scheme=own)
    assert own is lax_wendroff or result.flow.min() < -100
    assert 0 <= result.density.min() <= result.density.max() <= 120
    on_road = result.density @ np.diff(result.x_edge)
    np.testing.assert_allclose(on_road, 480 + result.count[:, 0] - result.count[:, -1], atol=1e-7)


def test_a_scheme_travels_in_a_pickle():
    again = pickle.loads(pickle.dumps(lax_wendroff))
    assert (again.name, again.order) == ("lax_wendroff", 2)
    assert again.function.__code__.co_code == lax_wendroff.function.__code__.co_code


def test_a_law_as_a_function_is_the_formula_and_follows_what_it_reads():
    def law(t, x, k):
        return peak * math.exp(-((x - 4) ** 2)) * (1 - k / 240)

    for peak in 600, 300:
        formula = {"type": "formula", "formula": f"{peak} * exp(-(x - 4)^2) * (1 - k / 240)"}
        own = run_with(scenario(), inflow=law)
        written = vtsim.run(
            scenario(
                inflow=formula
                | {"formula": "a * exp(-(x - 4)^2) * (1 - k / 240)", "parameters": {"a": peak}}
            )
        )
        np.testing.assert_allclose(own.density, written.density, atol=0.02)


def with_a_list(edge):
    flows = [edge.demand, edge.supply]
    return min(flows)


def with_a_slip(edge):
    return min(edge.demand, edge.suply)


def with_a_dictionary(edge):
    return edge.demand * SETTINGS["share"]


def without_a_return(edge):
    if edge.k_up > 0:
        return edge.demand
    return None


def with_a_division(edge):
    return (edge.q_down - edge.q_up) / (edge.k_down - edge.k_up)


SETTINGS = {"share": 0.5}


@pytest.mark.parametrize(
    ("function", "offset", "message"),
    [
        (with_a_list, 2, "makes a list"),
        (with_a_slip, 1, "an edge has no 'suply'.*Did you mean 'supply'"),
        (with_a_dictionary, 1, "'SETTINGS' is not a number"),
        (without_a_return, 0, "does not always return a number"),
        (lambda t, x: 0, 0, r"must take \(edge\)"),
    ],
)
def test_code_that_cannot_be_compiled_gets_a_short_message_with_its_line(function, offset, message):
    with pytest.raises(vtsim.InputError, match=message) as caught:
        run_with(scenario(), scheme=scheme(function))
    assert f"test_own_code.py, line {function.__code__.co_firstlineno + offset}:" in str(
        caught.value
    )
    assert len(str(caught.value)) < 500


def test_a_flow_with_no_value_stops_the_run_and_says_where():
    with pytest.raises(vtsim.InputError, match="with_a_division has no finite flow at t = 0 h"):
        run_with(scenario(), scheme=scheme(with_a_division))


def test_only_the_flag_plugin_loads_code(folder, monkeypatch):
    monkeypatch.setitem(SCHEMES, "upwind", None)
    del SCHEMES["upwind"]
    (folder / "mine.py").write_text(
        "import vtsim\n@vtsim.scheme\ndef upwind(edge):\n    return min(edge.demand, edge.supply)\n"
    )
    arguments = "check", CONFIGS / "incident.yaml", "--scheme", "upwind"
    assert "'upwind' is not a choice" in refuse(*arguments)
    assert "upwind, 144 cells" in succeed(*arguments, "--plugin", "mine.py")
    (folder / "wrong.py").write_text("import vtsim\n\nx = 1 / 0\n")
    assert "wrong.py, line 3: this plug-in fails" in refuse(*arguments, "--plugin", "wrong.py")
