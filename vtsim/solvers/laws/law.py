"""What the solver needs from an inflow law."""

from collections.abc import Callable
from dataclasses import dataclass

from vtsim.arrays import Floats
from vtsim.model.problem import Problem
from vtsim.solvers.engine.compiler import Kernel, plugin
from vtsim.solvers.engine.inputs import Inputs
from vtsim.solvers.engine.layout import LAW_KERNEL, Records
from vtsim.solvers.planning.grid import Grid


@plugin(LAW_KERNEL)
def _unused(
    cells: Floats, parameters: Floats, stretches: Records, lines: Floats,
    row: int, lo: int, hi: int, hours: float,
) -> None:  # fmt: skip
    pass


@dataclass(frozen=True)
class Law:
    prepare: Callable[[Problem, Grid, Floats, Inputs], tuple[Records, Floats]]
    """Fills the rows that the law needs. Returns the zones that vary, and its parameters."""
    decay: Callable[[Problem], float]
    """The greatest −∂φ/∂k, per hour, which bounds the step."""
    kernel: Callable[[Problem], Kernel] | None = None
    """Picks the kernel, whose signature is LAW_KERNEL. A linear law has none."""
    settle: Kernel | None = None
    """For a law with queues: sets RATE for good once flows are known, and moves the queues."""
    check: Callable[[Problem, Floats], None] = lambda problem, parameters: None
    """Raises InputError if the kernel has left word of a fault in its parameters."""

    @property
    def keeps_queues(self) -> bool:
        return self.settle is not None

    def kernels(self, problem: Problem) -> tuple[Kernel, Kernel]:
        """For a step's start and for its last word. The loop wants both, used or not."""
        kernel = self.kernel(problem) if self.kernel else _unused
        return kernel, self.settle or kernel
