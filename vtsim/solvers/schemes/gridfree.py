"""The scheme `exact`: no steps, only a solution from `vtsim.exact` read off the grid."""

from vtsim.errors import InputError
from vtsim.model.problem import Problem
from vtsim.solvers.planning.grid import Grid
from vtsim.solvers.schemes.scheme import ANY_DIAGRAM, Scheme


def _refuse(problem: Problem, grid: Grid) -> None:
    from vtsim import exact  # Few runs need it.

    solution = exact.solve(problem)
    if solution.holds_until < problem.duration * (1 - 1e-9):
        raise InputError(
            f"the exact solution holds only for {solution.holds_until * 3600:.4g} s, "
            f"when {solution.why_it_ends}",
            key=("grid", "duration"),
        )


EXACT = Scheme("exact", order=None, diagrams=ANY_DIAGRAM, kernel=None, refuse=_refuse)
