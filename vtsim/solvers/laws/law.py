"""What the solver needs from an inflow law."""

from collections.abc import Callable
from dataclasses import dataclass

from vtsim.model.arrays import Floats
from vtsim.model.problem import Problem
from vtsim.solvers.compiler import Kernel
from vtsim.solvers.grid import Grid
from vtsim.solvers.inputs import Inputs
from vtsim.solvers.layout import Records


@dataclass(frozen=True)
class Law:
    kernel: Callable[[Problem], Kernel]
    """Picks the kernel, whose signature is LAW_KERNEL."""
    prepare: Callable[[Problem, Grid, Floats, Inputs], tuple[Records, Floats]]
    """Fills the rows that the kernel reads. Returns the zones that vary, and its parameters."""
    decay: Callable[[Problem], float]
    """The greatest −∂φ/∂k, per hour, which bounds the step."""
    settle: Kernel | None = None
    """For a law with queues: sets INFLOW for good once flows are known, and moves the queues."""
    check: Callable[[Problem, Floats], None] = lambda problem, parameters: None
    """Raises InputError if the kernel has left word of a fault in its parameters."""

    @property
    def keeps_queues(self) -> bool:
        return self.settle is not None

    def kernels(self, problem: Problem) -> tuple[Kernel, Kernel]:
        """The loop wants two pointers, even where it never calls the second."""
        kernel = self.kernel(problem)
        return kernel, self.settle or kernel
