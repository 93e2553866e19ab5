"""Run a candidate with vtsim's solver, and keep in memory what the fit reads."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vtsim.arrays import Floats
from vtsim.model.problem import Problem
from vtsim.solvers.planning.plan import Plan, make_plan
from vtsim.solvers.simulate import simulate


@dataclass(frozen=True, eq=False)
class Traffic:
    """Means with a row for each frame."""

    plan: Plan
    density: Floats
    sent: Floats
    """The flow that reaches each edge, before an exit there."""
    received: Floats
    """The flow that leaves each edge, after an entry there."""
    waiting: Floats
    """The vehicles held at the upstream end."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        plan = make_plan(problem)
        batches = [
            [
                array.copy()
                for array in (
                    each.mean_vehicles,
                    each.passed,
                    each.ramp_passed,
                    each.ramp_mean_queue,
                )
            ]
            for each in simulate(plan)
        ]
        vehicles, passed, ramps, queues = map(np.concatenate, zip(*batches, strict=True))
        frame = plan.grid.dt * plan.grid.steps_per_frame
        sent, received = passed / frame, passed / frame
        for ramp, (edge, is_exit) in enumerate(zip(plan.ramp_edges, plan.is_exit, strict=True)):
            (sent if is_exit else received)[:, edge] += ramps[:, ramp] / frame
        return cls(plan, vehicles / plan.grid.widths, sent, received, queues[:, -1])

    @property
    def flow(self) -> Floats:
        """In each cell."""
        return (self.received[:, :-1] + self.sent[:, 1:]) / 2


def interval_means(values: Floats, frames: int) -> Floats:
    """From a row for each frame to a row for each interval of the data."""
    return np.asarray(values.reshape(-1, frames, *values.shape[1:]).mean(axis=1))
