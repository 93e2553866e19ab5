"""A result of a user's functions lives on without them."""

import pickle

import h5py
import numpy as np
import pytest

import vtsim
from tests.support import TRIANGLE, refuse, succeed


@pytest.fixture(scope="module")
def scenario():
    @vtsim.scheme
    def mine(edge):
        return min(edge.demand, edge.supply)

    return vtsim.load(
        {
            "diagram": TRIANGLE,
            "road": {"length": 5},
            "initial": {"density": lambda x: 10 + x},
            "inflow": lambda t, x, k: 100.0 - k,
            "boundary": {"upstream": {"demand": lambda t: 900 + 600 * t}},
            "grid": {"dt": "6 s", "duration": "10 min"},
            "scheme": mine,
        }
    )


def test_it_is_saved_pickled_drawn_and_reported(scenario, folder):
    result = vtsim.run(scenario)
    pickle.loads(pickle.dumps(result)).save("a.h5")
    with vtsim.open_result("a.h5") as again:
        assert again.summary == result.summary
        assert again.summary["scheme"] == "mine"
        np.testing.assert_array_equal(again.density, result.density)
        assert "mine" in again._repr_html_()
    succeed("plot", "a.h5", "speed")
    succeed("export", "a.h5", "travel-time")
    succeed("report", "a.h5", "-o", "a.html")
    assert "mine" in (folder / "a.html").read_text(encoding="utf-8")


def test_its_scenario_runs_only_once_the_code_is_replaced(scenario, folder):
    vtsim.run(scenario, "a.h5").close()
    with h5py.File("a.h5") as file:
        (folder / "a.yaml").write_text(file.attrs["scenario"], encoding="utf-8")
    settings = []
    for key, value in ("inflow", "null"), ("scheme", "ct"), ("initial.density", "10 + x"):
        for command in "run", "converge":
            assert f"{key}: this was Python code" in refuse(command, "a.yaml", *settings)
        settings += ["--set", f"{key}={value}"]
    succeed("check", "a.yaml", *settings)


def test_a_sweep_takes_functions_and_arrays(scenario, folder):
    profiles = [lambda x: 2 * x, np.array([5.0, 5, 5])]
    table = vtsim.sweep(scenario, {"initial.density": profiles}, output="a.json", jobs=2)
    assert list(table["balance.initial"]) == pytest.approx([25, 25])
