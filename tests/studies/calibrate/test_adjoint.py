"""The replay and its adjoint, against the solver's own runs of the scenario as it is written."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

import vtsim
from tests.studies.calibrate import agency
from vtsim.studies.detectors.measurements import Site
from vtsim.studies.detectors.reading import read_measurements
from vtsim.studies.detectors.request import Request
from vtsim.studies.detectors.selection import select
from vtsim.studies.fitting.adjoint import Cost, slopes
from vtsim.studies.fitting.calibration import Calibration
from vtsim.studies.fitting.descent import DayFit
from vtsim.studies.fitting.misfit import Misfit
from vtsim.studies.fitting.observations import Observations
from vtsim.studies.fitting.replay import replay
from vtsim.studies.fitting.survey import Survey
from vtsim.studies.fitting.unknowns import FittedDay
from vtsim.studies.fitting.writing import write_scenario

BLOCKED = np.s_[47:50]


@pytest.fixture(scope="module")
def crash_day(mornings):
    """A first guess with a breakdown, an incident, a queue on an entry, and a blocked end."""
    folder = mornings[0]
    raw = read_measurements(Request([folder / "loops.csv"], stations=[folder / "stations.csv"]))
    survey = Survey.of(Observations.of(select(raw, None, Request()).history))
    index = survey.observed.dates.index(datetime.date.fromisoformat(agency.CRASH_DAY))
    day = FittedDay.surveyed(survey, index, slice(0, 54))
    day.blocked[BLOCKED] = True
    flows = day.guess()
    flows.inflow[15:21, 3] += 300
    flows = flows._replace(supply=np.full(54, 1800.0), factors=np.array([0.98]))
    road = survey.seen._replace(capacity=(survey.seen.capacity - 150).round())
    return Calibration(survey, road, [day], [flows], "metric")


def solved(calibration, folder):
    """Only a scenario of several days has a place for a day's own capacities."""
    other = replace(calibration.days[0], index=0, incidents=())
    days, flows = [*calibration.days, other], [*calibration.flows, other.guess()]
    write_scenario(replace(calibration, days=days, flows=flows), folder / "day.yaml", [], [])
    return vtsim.run(vtsim.load(folder / "day.yaml", {"output.every": "1 min", "scheme": "ct"}))


def test_the_replay_is_the_solver(crash_day, tmp_path):
    result, run = solved(crash_day, tmp_path), replay(*crash_day.settings())
    assert run.broken.max() > 0.99
    assert run.waiting.max() > 20
    widths = np.diff(result["x_edge"])
    np.testing.assert_allclose(run.vehicles[:, 1:-1] / widths, result["mean_density"], atol=0.3)
    waiting = result["queues/ramps"][1:].sum(axis=1)
    np.testing.assert_allclose(run.waiting.sum(axis=1), waiting, atol=0.1)


CHANGES = {
    "upstream demand": ("inflow", np.s_[15:22, 0]),
    "entry before the queue": ("inflow", np.s_[16:22, 1]),
    "exit": ("inflow", np.s_[16:22, 2]),
    "entry with a queue of its own": ("inflow", np.s_[18:24, 3]),
    "incident": ("incidents", np.s_[:]),
    "downstream supply": ("supply", BLOCKED),
    "discharge": ("discharge", np.s_[:]),
}


@pytest.mark.parametrize(("field", "part"), CHANGES.values(), ids=CHANGES)
def test_the_slope_of_vehicle_hours_is_that_of_the_solver(crash_day, tmp_path, field, part):
    [day], [setting] = crash_day.days, crash_day.settings()
    by_vehicles = np.full((54, len(setting.initial)), 1 / 12)
    cost = Cost(0.0, by_vehicles, np.zeros_like(by_vehicles), 1 / 12)
    by_road, by_flows = day.by_unknowns(
        crash_day.bottlenecks,
        *crash_day.flows,
        setting,
        slopes(setting, replay(setting), cost, 1e-9, 0.02),
    )

    def vehicle_hours(change):
        road, [flows] = crash_day.bottlenecks, crash_day.flows
        values = getattr(road if field == "discharge" else flows, field).copy()
        values[part] += change
        if field == "discharge":
            changed = replace(crash_day, bottlenecks=road._replace(discharge=values))
        else:
            changed = replace(crash_day, flows=[flows._replace(**{field: values})])
        return solved(changed, tmp_path).summary["delay_veh_h"] + free_flow_hours(tmp_path)

    def free_flow_hours(folder):
        summary = vtsim.run(vtsim.load(folder / "day.yaml")).summary
        return summary["time_veh_h"] - summary["delay_veh_h"]

    slope = getattr(by_road if field == "discharge" else by_flows, field)[part].sum()
    assert slope == pytest.approx((vehicle_hours(10) - vehicle_hours(-10)) / 20, rel=0.15)


WRONG = {
    "upstream demand": ("inflow", np.s_[10:22, 0], 200),
    "entry": ("inflow", np.s_[10:22, 1], 200),
    "exit": ("inflow", np.s_[10:22, 2], 200),
    "incident": ("incidents", np.s_[:], 300),
    "the day's capacity": ("factors", np.s_[:], 0.04),
    "discharge": ("discharge", np.s_[:], 150),
    "capacity before a breakdown": ("capacity", np.s_[:], 150),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("field", "part", "error"), WRONG.values(), ids=WRONG)
def test_the_fits_own_slopes_are_those_of_its_misfit(crash_day, field, part, error, sign):
    """With the softness that the fit uses, and with breakdowns that move. A breakdown moves in
    jumps, so the true slope is taken over a wide span."""
    day = replace(crash_day.days[0])
    fit, usual = (
        DayFit(day, varying=True),
        (day.survey.feasible(*day.survey.seen), day.guess()),
    )
    which = int(field in usual[1]._fields)

    def compared(change):
        values, unknowns = getattr(usual[which], field).copy(), list(usual)
        values[part] += change
        unknowns[which] = usual[which]._replace(**{field: values})
        return fit.compare(*unknowns)

    slope = getattr(compared(sign * error)[1 + which], field)[part].sum()
    true = (compared(sign * error * 1.5)[0] - compared(sign * error * 0.5)[0]) / (sign * error)
    # Capacity only moves the breakdown, which goes from one step in demand to the next.
    within = 3 if field == "capacity" else 2
    assert 1 / within < slope / true < within


def test_counts_that_fall_allow_a_large_exit_but_no_large_entry():
    flow = np.full((1, 24, 2), [8000.0, 5000.0]) + np.sin(np.arange(24))[:, None] * [300, 0]
    speed, none = np.full(flow.shape, 100.0), flow[..., :0]
    sites = Site(0.0), Site(1.0)
    counted = Observations(
        sites, np.arange(2.0), (None,), 0, 300, flow, speed, (), np.zeros(0), none
    )
    least, most = FittedDay.surveyed(Survey.of(counted), 0, slice(0, 24)).bounds(varying=False)
    assert least.inflow[:, 1] == pytest.approx(-3000, rel=0.05)
    assert most.inflow[:, 1] == pytest.approx(2000)


@pytest.mark.parametrize("field", ["vehicles", "sent"])
def test_the_misfits_derivatives_are_its_own(crash_day, field):
    misfit, run = Misfit(crash_day.days[0]), replay(*crash_day.settings())
    slope = getattr(misfit(run), f"by_{field}")
    change = np.random.default_rng(0).normal(0, 1e-6, slope.shape)
    by_frame = np.repeat(change, crash_day.survey.corridor.frames, axis=0)
    more, less = (
        misfit(run._replace(**{field: getattr(run, field) + sign * by_frame})).total
        for sign in (1, -1)
    )
    assert np.sum(slope * change) == pytest.approx((more - less) / 2, rel=1e-4)
