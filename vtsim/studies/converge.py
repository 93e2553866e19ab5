"""Errors against a reference as the step shrinks."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vtsim.errors import InputError
from vtsim.files.timeline import show_duration
from vtsim.model.problem import Problem, Resolution
from vtsim.scenario.scenario import Scenario
from vtsim.solvers.planning.plan import Plan, make_plan
from vtsim.solvers.simulate import Progress, simulate
from vtsim.studies.reference import Sample, choose_reference, sample_run

PAPER_STEPS = tuple(seconds / 3600 for seconds in (40, 20, 10, 5, 2, 1))
_MOST_VALUES = 2e8


class Row(NamedTuple):
    dt_s: float
    cells: int
    rmse_density: float
    rmse_flow: float
    rmse_count: float
    order: float | None
    """Observed, from this row's density error and the one above."""
    seconds: float
    """Of processor time."""


@dataclass(frozen=True)
class Study:
    reference: str
    schemes: dict[str, list[Row]]


def converge(
    scenario: Scenario,
    schemes: Sequence[str] = (),
    steps: Sequence[float] = (),
    at: float | None = None,
    progress: Progress | None = None,
) -> Study:
    """Compare cell averages at the coarsest run's times after 0, while the reference holds."""
    with scenario.source.locating():
        names = list(dict.fromkeys(schemes)) or [scenario.plan.scheme.name]
        problem = replace(scenario.problem, scheme=None)
        steps = sorted(set(steps or _default_steps(problem)), reverse=True)
        coarsest = _plan(problem, None, steps[0]).grid
        every = coarsest.steps_per_frame * coarsest.dt
        problem = replace(problem, resolution=Resolution(dt=steps[-1], every=every))
        reference = choose_reference(problem)
        plans = _plans(reference.problem, names, steps)
        if sum(plan.grid.cells * plan.grid.intervals for plan in plans) > _MOST_VALUES:
            remedy = "Set a longer output.every, or ask for coarser steps."
            raise InputError("there are too many values to compare", remedy, key=("output",))

        report = progress or (lambda share: None)
        truths = reference.sample([plan.grid for plan in plans], lambda share: report(0.8 * share))
        rows: dict[str, list[Row]] = {name: [] for name in names}
        for done, (plan, truth) in enumerate(zip(plans, truths, strict=True), start=1):
            column = rows[plan.scheme.name]
            column.append(_measure(plan, truth, at, column[-1] if column else None))
            report(0.8 + 0.2 * done / len(plans))
    return Study(reference.description, rows)


def _default_steps(problem: Problem) -> list[float]:
    """The paper's steps where the road allows three of them; else the scenario's own, halved."""
    grid = make_plan(problem).grid
    largest = min(grid.largest_dt, problem.duration / 2, problem.resolution.every or math.inf)
    fitting = [dt for dt in PAPER_STEPS if dt <= largest * (1 + 1e-9)]
    return fitting if len(fitting) >= 3 else [grid.dt / 2**halvings for halvings in range(4)]


def _plans(problem: Problem, schemes: Sequence[str], steps: Sequence[float]) -> list[Plan]:
    """A step is left out if every scheme repeats a grid at it, so all keep as many rows."""
    kept: dict[tuple[tuple[int, int], ...], list[Plan]] = {}
    for dt in steps:
        plans = [_plan(problem, scheme, dt) for scheme in schemes]
        first = kept.setdefault(tuple((p.grid.steps, p.grid.cells) for p in plans), plans)
        if first is not plans:
            logging.getLogger("vtsim").warning(
                "A step of %s repeats the grid of a longer one, which was shortened %s.",
                *(show_duration(dt), " and ".join(first[0].grid.notes)),
            )
    return [plan for column in zip(*kept.values(), strict=True) for plan in column]


def _plan(problem: Problem, scheme: str | None, dt: float) -> Plan:
    resolution = Resolution(dt=dt, every=problem.resolution.every)
    return make_plan(replace(problem, scheme=scheme, resolution=resolution))


def _measure(plan: Plan, truth: Sample, at: float | None, coarser: Row | None) -> Row:
    grid = plan.grid
    if coarser is None:
        next(simulate(plan))  # Compiling is not part of the run's time.
    began = time.process_time()
    run = sample_run(plan)
    seconds = time.process_time() - began

    density = -np.diff(run.surface - truth.surface, axis=1) / grid.widths
    count = run.counts - truth.counts
    flow = np.diff(count, axis=0, prepend=0.0) / np.diff(grid.times())[:, None]
    if at is not None:
        cell, edge = np.searchsorted(grid.edges[1:-1], at), np.searchsorted(grid.centres, at)
        density, flow, count = density[:, cell], flow[:, edge], count[:, edge]
    errors = [float(np.sqrt(np.mean(error**2))) for error in (density, flow, count)]

    dt_s, order = grid.dt_s, None
    # An error at the level of rounding has no order.
    if coarser and coarser.dt_s > dt_s and min(coarser.rmse_density, errors[0]) > 1e-9:
        order = math.log(coarser.rmse_density / errors[0]) / math.log(coarser.dt_s / dt_s)
    return Row(dt_s, grid.cells, errors[0], errors[1], errors[2], order, seconds)
