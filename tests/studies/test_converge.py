import json

import numpy as np
import pytest

from tests.support import CONFIGS, refuse, scenario, succeed, table
from vtsim.studies.converge import converge

PUBLISHED = {
    "ct": [3.143, 1.488, 0.7251, 0.3580, 0.1421, 0.07088],
    "erp": [1.645, 0.7807, 0.3808, 0.1881, 0.0747, 0.03726],
}


def test_compare_gives_the_papers_factor_of_two(folder):
    report = json.loads(succeed("compare", "ct", "erp", "--json"))
    assert "exact" in report["reference"]
    assert "85.8 s" in report["reference"]
    for name, rows in report["schemes"].items():
        assert [row["rmse_density"] for row in rows] == pytest.approx(PUBLISHED[name], rel=5e-4)
        assert [(row["dt_s"], row["cells"]) for row in rows] == [
            (dt, 720 / dt) for dt in (40, 20, 10, 5, 2, 1)
        ]
    assert list(rows[0]) == [
        "dt_s",
        "cells",
        "rmse_density",
        "rmse_flow",
        "rmse_count",
        "order",
        "seconds",
    ]
    assert succeed("compare", "ct", "erp").splitlines()[-1].split()[-1] == "1.90"
    assert not list(folder.iterdir())


def test_with_the_printed_b_the_factor_is_smaller():
    report = json.loads(succeed("compare", "ct", "erp", "--set", "inflow.exit_rate=0.3", "--json"))
    ct, erp = (rows[-1] for rows in report["schemes"].values())
    assert ct["rmse_density"] / erp["rmse_density"] == pytest.approx(1.3, abs=0.06)


def test_reports_and_the_plot(folder):
    for name in "a.csv", "a.md", "a.json":
        succeed("converge", "--scheme", "ct", "--dt", "20s,40s", "-o", name, "--plot", "a.svg")
    assert float(table((folder / "a.csv").read_text())[1]["rmse_density"]) == pytest.approx(
        1.488, abs=1e-3
    )
    assert "| ct | 40 | 18 | 3.143 |" in (folder / "a.md").read_text()
    assert json.loads((folder / "a.json").read_text())["schemes"]["ct"][0]["order"] is None
    assert "RMSE of density (veh/km)" in (folder / "a.svg").read_text()


def test_errors_at_one_place():
    def exact(t, x):
        return 187.5 * (0.1 * x - 1 + (1 - 0.1 * (x - 100 * t)) * np.exp(-10 * t))

    # For ct at this step, k_i becomes k_(i−1) + Δt·φ_i. The cell at 14 km is the thirteenth.
    dt, x = 1 / 90, np.array([11.5, 12.5]) * 20 / 18
    first = 187.5 * x * dt
    second = first[0] + dt * (187.5 * x[1] - 10 * first[1])
    expected = np.sqrt(
        ((first[1] - exact(dt, x[1])) ** 2 + (second - exact(2 * dt, x[1])) ** 2) / 2
    )
    report = json.loads(succeed("converge", "--scheme", "ct", "--dt", "40s", "--at", 14, "--json"))
    assert report["schemes"]["ct"][0]["rmse_density"] == pytest.approx(expected)


def test_a_finer_run_measures_what_the_exact_solution_does():
    grid = {"dt": "5 s", "duration": "160 s"}
    steps = [dt / 3600 for dt in (16, 7, 3.1)]
    linear = {"type": "linear", "gradient": 20, "decay": 10}
    exact, fine = (
        converge(scenario(inflow=law, grid=grid), ["ct", "vnet"], steps)
        for law in (linear, {"type": "formula", "formula": "20 * x - 10 * k"})
    )
    assert exact.reference.startswith("exact")
    assert fine.reference.startswith("a finer run: vnet")
    for name in exact.schemes:
        errors = [[row.rmse_density for row in study.schemes[name]] for study in (exact, fine)]
        assert errors[1] == pytest.approx(errors[0], rel=0.03)


def test_a_corridor_converges_at_steps_that_its_road_allows():
    rows = json.loads(succeed("converge", CONFIGS / "lane-drop.yaml", "--scheme", "ct", "--json"))[
        "schemes"
    ]["ct"]
    assert rows[0]["dt_s"] <= 30
    assert (np.diff([row["rmse_density"] for row in rows]) < 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "ct", "godunov"], "ct, erp, erp-fast, vnet, muscl, exact"),
        (["converge", "--dt", "10"], "--dt: the time 10 has no unit"),
        (["converge", "--at", "25"], "--at: 25 is off the road"),
        (["converge", "-o", "a.txt"], ".csv or .md or .json"),
        (["compare", "ct", "erp", "--scenario", CONFIGS / "ring.yaml"], "Use the scheme muscl"),
    ],
)
def test_wrong_options(folder, arguments, message):
    assert message in refuse(*arguments)


def test_steps_that_shrink_to_one_grid_are_run_once(caplog):
    case = scenario(grid={"dt": "10 s", "duration": "121 s"}, output={"every": "1 min"})
    study = converge(case, ["ct"], [seconds / 3600 for seconds in (10, 5, 0.5)])
    assert [row.dt_s for row in study.schemes["ct"]] == [1, 0.5]
    assert "5 s repeats the grid of a longer one, which was shortened to land" in caplog.text


def test_a_step_that_repeats_for_one_scheme_only_keeps_its_row(folder):
    """The decay shortens both of ct's steps to the same, and neither of vnet's."""
    settings = "road.length=0.28 boundary=ring grid.duration=9min output.every=90s inflow.decay=100"
    flags = [f"--set={setting}" for setting in settings.split()]
    succeed("compare", "ct", "vnet", "--dt", "10s,9s", *flags, "-o", "a.csv")
    rows = table((folder / "a.csv").read_text())
    assert [row["scheme"] for row in rows] == ["ct", "ct", "vnet", "vnet"]
