"""The answer that a convergence study measures against: exact where known, else a fine run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vtsim import exact
from vtsim.arrays import Floats
from vtsim.files.timeline import show_duration
from vtsim.model.problem import Problem, Resolution
from vtsim.solvers.planning.grid import Grid
from vtsim.solvers.planning.plan import Plan, make_plan
from vtsim.solvers.simulate import Progress, simulate

FINER = 8


class Sample(NamedTuple):
    """At the saved times after 0, on a grid's edges."""

    surface: Floats
    """N, up to a constant in each row."""
    counts: Floats


@dataclass(frozen=True)
class Reference:
    description: str
    problem: Problem
    """Cut short where the reference stops holding."""
    source: exact.Solution | Plan

    def sample(self, grids: Sequence[Grid], progress: Progress) -> Iterator[Sample]:
        if not isinstance(self.source, Plan):
            for grid in grids:
                t = grid.times(1)[:, None]
                yield Sample(self.source.surface(t, grid.edges), self.source.count(t, grid.edges))
            return
        fine = self.source.grid.edges
        parts: list[list[list[Floats]]] = [[] for _ in grids]
        for batch in _batches(self.source, progress):
            for grid, part in zip(grids, parts, strict=True):
                part.append([_interpolate(fine, values, grid.edges) for values in batch])
        for part in parts:
            yield Sample(*np.concatenate(part, axis=1))


def choose_reference(problem: Problem) -> Reference:
    """`problem` has the study's finest step, and saves at the times to compare."""
    dt, every = problem.resolution.dt, problem.resolution.every
    assert dt is not None
    assert every is not None
    try:
        solution = exact.solve(problem)
    except exact.OutOfScope:
        pass
    else:
        if solution.holds_until >= problem.duration * (1 - 1e-9):
            return Reference(f"exact: {solution.name}", problem, solution)
        if frames := math.floor(solution.holds_until / every + 1e-9):
            description = (
                f"exact: {solution.name}, which holds for {solution.holds_until * 3600:.3g} s, "
                f"until {solution.why_it_ends}"
            )
            return Reference(description, replace(problem, duration=frames * every), solution)
    finest = make_plan(problem).grid.dt
    plan = make_plan(replace(problem, resolution=Resolution(dt=finest / FINER, every=every)))
    description = (
        f"a finer run: {plan.scheme.name} with a step of {show_duration(plan.grid.dt)} "
        f"on {plan.grid.cells:,} cells"
    )
    return Reference(description, problem, plan)


def sample_run(plan: Plan) -> Sample:
    return Sample(*np.concatenate(list(_batches(plan)), axis=1))


def _batches(plan: Plan, progress: Progress | None = None) -> Iterator[Sample]:
    count = np.zeros((1, plan.grid.cells + 1))
    for frames in simulate(plan, progress):
        count = count[-1] + np.cumsum(frames.passed, axis=0)
        surface = np.zeros_like(count)
        np.cumsum(-frames.vehicles, axis=1, out=surface[:, 1:])
        yield Sample(surface, count)


def _interpolate(edges: Floats, rows: Floats, x: Floats) -> Floats:
    """By parabolas, with the milder of the two bends at hand, so as not to spread a kink.

    Straight lines would leave a first-order error in the densities of a second-order scheme.
    """
    cell = np.searchsorted(edges[1:-1], x)
    widths, last = np.diff(edges), len(edges) - 2

    def slope(at: np.ndarray) -> Floats:
        return np.asarray((rows[:, at + 1] - rows[:, at]) / widths[at])

    here = slope(cell)
    behind, ahead = here - slope(np.maximum(cell - 1, 0)), slope(np.minimum(cell + 1, last)) - here
    bend = np.clip(behind, np.minimum(ahead, 0), np.maximum(ahead, 0))
    way = x - edges[cell]
    return np.asarray(rows[:, cell] + way * (here + bend * (way / widths[cell] - 1) / 2))
