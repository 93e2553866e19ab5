"""What every grid-free solution offers."""

from typing import Protocol

from numpy.typing import ArrayLike

from vtsim.arrays import Floats
from vtsim.errors import InputError


class OutOfScope(InputError):
    """No exact solution is known for this problem. `key` names what stands in the way."""


class Solution(Protocol):
    """Times and positions broadcast against each other, as NumPy arrays do."""

    @property
    def name(self) -> str:
        """How a report names it, such as "Hopf–Lax solution"."""

    @property
    def holds_until(self) -> float:
        """The last time at which it is the solution: the problem's duration, or earlier."""

    @property
    def why_it_ends(self) -> str:
        """What happens at `holds_until` if that is early, such as "density reaches 0"."""

    def surface(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """N(t, x) = count(t, 0) − ∫₀ˣ k."""

    def count(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """The vehicles that have passed x since time 0."""
