"""Closed-form and grid-free solutions of k_t + H(k)_x = φ.

"The paper" is Laval, Costeseque and Chilukuri, arXiv:1603.00429. With Φ(x) = −∫₀ˣ φ, its surface
N obeys N_t = H(−N_x) + Φ.
"""

from vtsim.exact.scope import solve
from vtsim.exact.solution import OutOfScope, Solution

__all__ = ["OutOfScope", "Solution", "solve"]
