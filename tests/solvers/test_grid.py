import numpy as np
import pytest

import vtsim
from tests.support import scenario


def grid(**keys):
    return scenario(**keys).plan.grid


def test_each_stretch_gets_as_many_cells_as_fit():
    slow = {"length": 1, "diagram": {"free_flow_speed": 60}}
    made = grid(
        road={"sections": [{"length": 2.1}, slow]}, ramps=[{"type": "off", "at": 0.5, "split": 0}]
    )
    assert made.counts.tolist() == [3, 9, 10]
    assert made.edges[made.firsts].tolist() == [0, 0.5, 2.1, 3.1]
    assert (made.dt_s, made.notes) == (6, ())


def test_the_step_shrinks_to_land_on_saved_times_and_says_so():
    made = grid(grid={"dt": "7 s", "duration": "25 min"}, output={"every": "10 min"})
    assert made.times() * 60 == pytest.approx([0, 10, 20, 25])
    assert made.dt_s == pytest.approx(300 / 43)
    assert made.notes == ("to land on the saved times",)


def test_places_within_a_metre_are_one():
    ramps = [{"type": "exit", "at": at, "split": 0} for at in (0.0008, 3, 3.001, 9.9995)]
    assert grid(ramps=ramps).cuts.tolist() == [0, 3, 10]


@pytest.mark.parametrize(("key", "value", "cells"), [("cells", 77, 77), ("dx", "100 m", 100)])
def test_cells_that_are_asked_for_are_kept(key, value, cells):
    road = {"sections": [{"length": 7}, {"length": 3, "diagram": {"free_flow_speed": 50}}]}
    made = grid(road=road, grid={key: value, "duration": "7 min"}, output={"every": "1 min"})
    assert made.cells == cells
    assert (made.widths >= np.where(made.centres < 7, 100, 50) * made.dt * (1 - 1e-9)).all()


@pytest.mark.parametrize("cells", [100, 100_000])
def test_default_output_is_thinned(cells):
    made = grid(grid={"cells": cells, "duration": "10 h"})
    frames = made.intervals + 1
    assert min(1000, 1e8 / (56 * cells)) < frames <= min(2000, 2e8 / (56 * cells))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"dt": "1e-7 s", "duration": "1 h"}}, "grid.dt: this makes 3,600,000,000 cells"),
        ({"grid": {"cells": 1e9, "duration": "1 h"}}, "grid.cells: this makes 1,000,000,000 cells"),
        ({"grid": {"dt": "1 s", "duration": "1e6 h"}}, "3,600,000,000 steps"),
        ({"grid": {"dt": "0.01 s", "duration": "5 h"}, "output": {"every": "0.1 s"}}, "GB"),
        ({"diagram": {"free_flow_speed": 100, "wave_speed": 1e-5, "jam_density": 9}}, "muscl"),
    ],
)
def test_limits(keys, message):
    with pytest.raises(vtsim.InputError, match=message):
        grid(**keys)


GREENSHIELDS = {"type": "greenshields", "free_flow_speed": 100, "jam_density": 120}


def test_the_default_scheme_is_the_best_that_applies():
    assert scenario().plan.scheme.name == "vnet"
    assert scenario(diagram=GREENSHIELDS).plan.scheme.name == "muscl"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scheme": "erp", "diagram": GREENSHIELDS}, "scheme: .* Use the scheme muscl"),
        ({"scheme": "vnet", "diagram": GREENSHIELDS}, "scheme: .* Use the scheme muscl"),
        ({"scheme": "exact", "ramps": [{"type": "exit", "at": 1, "split": 0.1}]}, "ramps: .*vnet"),
        ({"scheme": "exact", "inflow": {"type": "merge", "demand": 1}}, "inflow: .*vnet"),
        (
            {
                "scheme": "exact",
                "inflow": {"type": "constant", "rate": -50},
                "initial": {"density": 9},
            },
            "holds only for .* density reaches 0. Use the scheme vnet",
        ),
    ],
)
def test_what_a_scheme_cannot_honour_is_refused(keys, message):
    with pytest.raises(vtsim.InputError, match=message):
        grid(**keys)
