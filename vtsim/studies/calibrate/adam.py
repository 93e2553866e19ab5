"""Adam's steps for gradient descent (Kingma and Ba, 2015)."""

import numpy as np

from vtsim.arrays import Floats


class Adam:
    """Turns each run's slopes into a downhill direction whose entries are about 1 at most.

    With `damping`, entries whose slopes are slight beside the others' move less.
    """

    _MEMORY, _SIZE_MEMORY = 0.8, 0.95

    def __init__(self, damping: float = 0.0) -> None:
        self._damping = damping
        self._mean: Floats | float = 0.0
        self._square: Floats | float = 0.0
        self._calls = 0

    def __call__(self, slope: Floats) -> Floats:
        self._calls += 1
        self._mean = self._MEMORY * self._mean + (1 - self._MEMORY) * slope
        self._square = self._SIZE_MEMORY * self._square + (1 - self._SIZE_MEMORY) * slope**2
        size = np.sqrt(self._square / (1 - self._SIZE_MEMORY**self._calls))
        floor = self._damping * size.mean() if self._damping else 0.0
        return np.asarray(-self._mean / (1 - self._MEMORY**self._calls) / (size + floor + 1e-9))
