import numpy as np
import pytest

import vtsim
from tests.support import ROOT, refuse, scenario, succeed, table

OLD = ROOT / "tests" / "data" / "version-1.h5"


def columns(*arguments):
    rows = table(succeed("export", *arguments))
    return {name: [row[name] for row in rows] for name in rows[0]}


def numbers(*arguments):
    return np.array(list(columns(*arguments).values()), dtype=float)


@pytest.fixture
def steady(folder):
    """1,200 veh/h at 60 mph."""
    keys = {
        "units": "us",
        "diagram": {"free_flow_speed": 60, "wave_speed": 15, "jam_density": 200},
        "initial": {"density": 20},
        "boundary": {"upstream": {"demand": "100 veh/5min"}},
        "output": {"every": "5 min"},
    }
    vtsim.run(scenario(**keys), "a.h5")
    return "a.h5"


@pytest.mark.parametrize(
    ("name", "header", "last"),
    [
        ("flow", "flow (veh/h)", 1200),
        ("density", "density (veh/mi)", 20),
        ("mean_density", "mean_density (veh/mi)", 20),
        ("speed", "speed (mph)", 60),
        ("count", "count (veh)", 600),
        ("N", "N (veh)", 400),
        ("inflow", "inflow (veh/h/mi)", 0),
    ],
)
def test_a_field_is_in_the_unit_that_its_header_claims(steady, name, header, last):
    exported = columns(steady, name)
    assert list(exported) == ["time (h)", "position (mi)", header]
    assert float(exported[header][-1]) == pytest.approx(last)
    assert float(exported["position (mi)"][-1]) == pytest.approx(10, abs=0.051)


def test_detectors(steady):
    assert succeed("export", steady, "detectors", "--at", "1,8km", "--every", "15min") == (
        "time,position (mi),flow (veh/h),speed (mph),density (veh/mi)\n"
        "00:00:00,1,1200,60,20\n00:00:00,4.9709695379,1200,60,20\n"
        "00:15:00,1,1200,60,20\n00:15:00,4.9709695379,1200,60,20\n"
    )
    assert "no multiple of the 5 min" in refuse(
        "export", steady, "detectors", "--at", 1, "--every", "7min"
    )
    assert "off the road" in refuse("export", steady, "detectors", "--at", 11)
    assert "does not apply" in refuse("export", steady, "flow", "--at", 1)


def test_measures_and_travel_times(steady):
    measures = {row["measure"]: row for row in table(succeed("export", steady, "measures"))}
    assert (measures["distance"]["value"], measures["distance"]["unit"]) == ("6000", "veh·mi")
    assert columns(steady, "travel-time")["travel time (min)"][-3::2] == ["10", "did not arrive"]


def test_mileposts_dates_ramps_and_lateral_queues():
    assert columns(OLD, "detectors", "--at", 11.9)["time"][1] == "2019-08-06 07:02:00"
    first = table(succeed("export", OLD, "ramps"))[2]
    assert (first["ramp"], first["milepost (mi)"], first["flow (veh/h)"]) == (
        "Main St",
        "10.5",
        "500",
    )
    assert float(columns(OLD, "lateral-queue")["queue (veh/mi)"][-1]) >= 10 / 6 - 1e-9


@pytest.fixture
def filling(folder):
    """Greenshields' diagram, a smooth wave, and a constant inflow: Φ = −60·x."""
    x = np.linspace(0, 10, 401)[:-1]
    keys = {
        "diagram": {"type": "greenshields", "free_flow_speed": 100, "jam_density": 120},
        "initial": {"density": np.column_stack([x, 30 + 6 * np.sin(0.2 * np.pi * x)]).tolist()},
        "inflow": {"type": "constant", "rate": 60},
        "boundary": "ring",
        "grid": {"cells": 400, "duration": "4.5 min"},
    }
    return vtsim.run(scenario(**keys), "a.h5")


def diagram(k):
    return 100 * k * (1 - k / 120)


def on_a_grid(first, second, values):
    """Values over two axes, with NaN where there is none, and their two derivatives."""
    (rows, row), (cols, col) = (np.unique(axis, return_inverse=True) for axis in (first, second))
    grid = np.full((len(rows), len(cols)), np.nan)
    grid[row, col] = values
    return grid, cols, *np.gradient(grid, rows, cols)


def test_x_satisfies_its_hamilton_jacobi_equation(filling):
    x, _, x_t, x_n = on_a_grid(*numbers("a.h5", "X", "--vehicles", 200))
    spacing, potential = -x_n, -60 * x
    residual = x_t - spacing * diagram(1 / spacing) - spacing * potential
    assert np.isfinite(residual).sum() > 20_000
    assert np.nanmax(np.abs(residual[1:-1])) < 0.1
    assert np.nanmax(np.abs(spacing * potential)) > 15


def test_t_satisfies_its_corrected_hamilton_jacobi_equation(filling):
    _, x, t_n, t_x = on_a_grid(*numbers("a.h5", "T", "--vehicles", 200))
    residual = 1 / t_n - diagram(t_x / t_n) + 60 * x
    assert np.isfinite(residual).sum() > 20_000
    assert np.nanmax(np.abs(residual[1:-1, 1:-1])) < 3


def test_t_ends_where_n_stops_rising(folder):
    law = {"type": "constant", "rate": [[0, 0], ["15 min", 400]]}
    vtsim.run(scenario(inflow=law, boundary="ring", initial={"density": 10}), "a.h5")
    _, x, t = numbers("a.h5", "T")
    assert t[x > 6].max() <= 0.25 < t[x < 1].max()


def test_trajectories_follow_vehicles_and_not_level_curves(folder):
    keys = {"initial": {"density": 60}, "inflow": {"type": "constant", "rate": 100}}
    result = vtsim.run(scenario(**keys, boundary="ring"), "a.h5")
    vehicle, t, x = numbers("a.h5", "trajectories", "--vehicles", 9)
    t, x = t[vehicle == 3], x[vehicle == 3]

    def distance(t):  # ∫ w(κ/k − 1) dt, with k = 60 + 100·t
        return 20 * (1.2 * np.log(60 + 100 * t) - t)

    np.testing.assert_allclose(x - x[0], distance(t) - distance(t[0]), atol=1e-4)
    labels = [
        np.interp(x[at], result.x_edge, result.N[np.searchsorted(result.t_mid, t[at])])
        for at in (0, -1)
    ]
    assert abs(labels[1] - labels[0]) > 50


def test_the_upstream_end_counts_those_who_leave_at_once(folder):
    exit_ramp = {"type": "exit", "at": 0, "split": 0.25}
    vtsim.run(scenario(boundary={"upstream": {"demand": 1600}}, ramps=[exit_ramp]), "a.h5")
    flows = np.array(columns("a.h5", "ramps")["flow (veh/h)"], dtype=float)
    np.testing.assert_allclose(flows[-2:], [1600, 400])


def test_a_queues_head_is_a_milepost(folder):
    keys = {"road": {"length": 10, "mileposts": [30, 20]}, "initial": {"density": 15}}
    vtsim.run(scenario(events=[{"type": "incident", "at": 4, "capacity": 0}], **keys), "a.h5")
    measures = {
        row["measure"]: row["value"] for row in table(succeed("export", "a.h5", "measures"))
    }
    assert float(measures["queue.head"]) == pytest.approx(26)
