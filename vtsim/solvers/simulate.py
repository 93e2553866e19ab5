"""Carry out a plan."""

from collections.abc import Callable, Iterator

from vtsim.solvers.engine import slow_vehicles
from vtsim.solvers.engine.frames import Frames, batch_size
from vtsim.solvers.engine.loop import advance
from vtsim.solvers.laws import law_of
from vtsim.solvers.planning.plan import Plan
from vtsim.solvers.sampling import sample_exact
from vtsim.solvers.setup.state import initial_state

Progress = Callable[[float], None]
"""Told what share of the work is done."""

_UPDATES_PER_CALL = 10**8
"""Python gets control back this often, to show progress and to hear Ctrl-C."""


def simulate(plan: Plan, progress: Progress | None = None) -> Iterator[Frames]:
    """Yield every saved time after 0, in batches. Each batch is overwritten by the next."""
    problem, grid = plan.problem, plan.grid
    if plan.scheme.kernel is None:
        yield from sample_exact(problem, grid, progress)
        return

    state = initial_state(plan)
    law = law_of(problem.inflow)
    kernels = plan.scheme.kernel(problem), *law.kernels(problem), slow_vehicles.kernel(problem)
    pointers = [kernel.pointer for kernel in kernels]
    frames = Frames.zeros(
        min(batch_size(grid.cells), grid.intervals),
        grid.cells,
        len(problem.ramps),
        lateral_queues=law.keeps_queues,
        slow=len(state.slow_vehicles),
    )
    step = 0
    while step < grid.steps:
        last = min(step + max(_UPDATES_PER_CALL // (grid.cells + 50), 64), grid.steps)
        saved = advance(state, *pointers, frames, last)
        law.check(problem, state.parameters)
        step = int(state.clock["step"][0])
        if progress:
            progress(step / grid.steps)
        if saved:
            yield frames.head(saved)
