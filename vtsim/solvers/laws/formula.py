"""A user's formula, compiled into a law kernel of its own.

The expression was rebuilt from a short list of allowed syntax when the scenario was read. It is
written to a file in the cache, because Numba caches only functions that have one.
"""

import hashlib
import itertools
import os
import sys
from functools import cache, lru_cache
from types import ModuleType

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.model.inflow import Formula
from vtsim.model.problem import Problem
from vtsim.solvers.engine.compiler import Kernel, cache_folder
from vtsim.solvers.engine.inputs import Inputs
from vtsim.solvers.engine.layout import LAW_KERNEL, ZONE, Records
from vtsim.solvers.laws.law import Law
from vtsim.solvers.planning.grid import Grid

# The parameters are: the step, the unit of length, a fault's flag, t, x and k, and then the user's.
_SOURCE = """\
import numpy as np
from vtsim.solvers.engine.compiler import careful
from vtsim.solvers.engine.layout import RATE, START, WIDTH
from vtsim.solvers.engine.indices import span

@careful
def rate(t, x, k, p):
    return {expression}

@careful
def place(cells, row, i, unit):
    width = cells[WIDTH, i] / unit
    return cells[START, i] / unit + 0.5 * width, cells[row, i] / width, width

def inflow(cells, parameters, stretches, lines, row, lo, hi, t):
    dt, unit, p = parameters[0], parameters[1], parameters[6:]
    sound = True
    for i in span(lo, hi):
        x, k, width = place(cells, row, i, unit)
        value = rate(t, x, k, p)
        sound &= abs(value) < 1e100
        cells[RATE, i] = value * width * dt
    if not sound:
        for i in span(lo, hi):
            x, k, width = place(cells, row, i, unit)
            if not abs(rate(t, x, k, p)) < 1e100:
                cells[RATE, i] = 0.0
                if parameters[2] == 0.0:
                    parameters[2], parameters[3], parameters[4], parameters[5] = 1.0, t, x, k
"""


def _formula(problem: Problem) -> Formula:
    assert isinstance(problem.inflow, Formula)
    return problem.inflow


def _module(expression: str) -> ModuleType:
    """The generated code. Its file is written only when a kernel is wanted."""
    source = _SOURCE.format(expression=expression)
    name = f"vtsim_formula_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__ = str(cache_folder() / f"{name}.py")
        exec(compile(source, module.__file__, "exec"), module.__dict__)
        sys.modules[name] = module
    return sys.modules[name]


@cache
def _kernel(expression: str) -> Kernel:
    module = _module(expression)
    path = cache_folder() / f"{module.__name__}.py"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(_SOURCE.format(expression=expression), encoding="utf-8")
        draft.replace(path)
    return Kernel(module.inflow, LAW_KERNEL, fast_math=False)


def _prepare(problem: Problem, grid: Grid, cells: Floats, inputs: Inputs) -> tuple[Records, Floats]:
    formula = _formula(problem)
    parameters = [grid.dt, formula.length_unit, 0, 0, 0, 0, *formula.parameters]
    return np.zeros(0, ZONE), np.array(parameters)


def survey(problem: Problem) -> tuple[Floats, Floats]:
    """Densities from empty to jammed, and the formula at each, in a row for each time and place."""
    jam = max(section.diagram.jam_density for section in problem.road.sections)
    return _survey(_formula(problem), problem.duration, problem.road.length, jam)


@lru_cache(maxsize=4)
def _survey(formula: Formula, duration: float, length: float, jam: float) -> tuple[Floats, Floats]:
    """Kept, since a scenario's warnings and each of its plans ask for it."""
    rate, unit = _module(formula.expression).rate, formula.length_unit
    count = 16 if formula.uses("t") and formula.uses("x") else 100

    def trials(variable: str, end: float) -> Floats:
        """An even spread, and both sides of the formula's own numbers, where it may switch."""
        if not formula.uses(variable):
            return np.zeros(1)
        marks = np.array([number for number in formula.numbers if 0 <= number <= end][:count])
        spread = (np.arange(count) + 0.47) / count * end
        return np.concatenate([spread, marks - 1e-6 * end, marks + 1e-6 * end]).clip(0, end)

    times, places = trials("t", duration), trials("x", length / unit)
    densities = np.linspace(0, jam * unit, 25 if formula.uses("k") else 1)
    parameters = np.array(formula.parameters)
    with np.errstate(all="ignore"):
        values = [rate(*point, parameters) for point in itertools.product(times, places, densities)]
    return densities, np.reshape(values, (-1, len(densities)))


def _decay(problem: Problem) -> float:
    """The steepest chord in k. Unlike a tangent, it stays finite where the formula jumps."""
    densities, values = survey(problem)
    with np.errstate(all="ignore"):
        slopes = np.abs(np.diff(values) / np.diff(densities))
    return float(f"{slopes[np.isfinite(slopes)].max(initial=0.0):.6g}")


def _check(problem: Problem, parameters: Floats) -> None:
    failed, t, x, k = parameters[2:6]
    if failed:
        raise InputError(
            f"the formula has no finite value at t = {t:.6g} h, x = {x:.6g}, k = {k:.6g}",
            "Guard the division, root or logarithm, as in `1 / max(k, 1)`.",
            key=("inflow", "formula"),
        )


LAW = Law(
    kernel=lambda problem: _kernel(_formula(problem).expression),
    prepare=_prepare,
    decay=_decay,
    check=_check,
)
