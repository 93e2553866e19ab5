"""A user's formula or Python function, compiled into a plug-in of its own.

A formula was rebuilt from a short list of allowed syntax when the scenario was read. Each cell
gets the law's mean over its length. Most cells need only their centre for that, and `_tune` finds
those that need more points.
"""

import itertools
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.jit import user_code
from vtsim.jit.indices import span
from vtsim.jit.kernel import Kernel, careful
from vtsim.model.inflow import VARIABLES, Formula, Function
from vtsim.model.problem import Problem
from vtsim.model.road import Road
from vtsim.solvers.engine import shapes
from vtsim.solvers.engine.inputs import Inputs
from vtsim.solvers.engine.layout import (
    LAW_FAULT,
    MIDSTEP,
    RATE,
    SAMPLES,
    START,
    WIDTH,
    ZONE,
    Records,
    State,
    report_fault,
)
from vtsim.solvers.laws.law import Law
from vtsim.solvers.planning.grid import Grid

Rate = Callable[[float, float, float, float, float, Floats], float]
"""φ from t, x, k, the flow q, the speed v and the parameters, in the user's unit of length."""

_TAKES = dict.fromkeys("txk", 0.0)
_MOST_SAMPLES = 256
_TOLERANCE = 0.0025
"""A cell's mean may be off by this share of the greatest cell's."""
_SAMPLES_IN_TIME = 32
"""For a step that holds one of the formula's own numbers, where it may switch."""

# A plug-in's parameters are: the unit of length, how many such times there are, those times, and
# then the user's.
_UNIT, _SWITCHES, _FIRST_SWITCH = range(3)


def _plugin_for(rate: Rate, kept: bool) -> Kernel:
    @careful
    def in_cell(
        cells: Floats, i: int, row: int, t: float, along: float, dt: float, unit: float,
        shape: shapes.Shape, lines: Floats, p: Floats,
    ) -> float:  # fmt: skip
        """The vehicles that would join in a step, if the cell were all as it is at this point."""
        vehicles, width = cells[row, i], cells[WIDTH, i] / unit
        x, k = cells[START, i] / unit + along * width, vehicles / width
        v = shapes.speed(vehicles, shape, lines) * width / dt
        return float(rate(t, x, k, k * v, v, p) * width * dt)

    def inflow(state: State, lo: int, hi: int, step: int) -> None:
        clock, cells, lines, parameters = state.clock[0], state.cells, state.lines, state.parameters
        row, dt, unit = clock.law_row, clock.dt, parameters[_UNIT]
        first_own = _FIRST_SWITCH + int(parameters[_SWITCHES])
        p, instants = parameters[first_own:], 1
        for switch in parameters[_FIRST_SWITCH:first_own]:
            if step + 1e-6 < switch / dt < step + 1 - 1e-6:
                instants = _SAMPLES_IN_TIME
        for stretch in state.stretches[state.stretch_of[lo] : state.stretch_of[hi - 1] + 1]:
            shape, again = shapes.shape_of(stretch), instants > 1
            first, stop = max(stretch.first, lo), min(stretch.stop, hi)
            for i in span(first, stop):
                value = in_cell(cells, i, row, (step + 0.5) * dt, 0.5, dt, unit, shape, lines, p)
                cells[RATE, i] = value
                again |= (cells[SAMPLES, i] > 1.0) | (not abs(value) < 1e100)
            for i in span(first, stop if again else first):
                points = max(int(cells[SAMPLES, i]), 1)
                if points * instants > 1:
                    total = 0.0
                    for sample in range(points * instants):
                        t = (step + (sample // points + 0.5) / instants) * dt
                        along = (sample % points + 0.5) / points
                        total += in_cell(cells, i, row, t, along, dt, unit, shape, lines, p)
                    cells[RATE, i] = total / (points * instants)
                if not abs(cells[RATE, i]) < 1e100:
                    cells[RATE, i] = 0.0
                    report_fault(clock, LAW_FAULT, cells, row, i, 0.5, step + 0.5)

    return Kernel(inflow, plugin=True, fast_math=False, kept=kept)


@cache
def _formula_plugin(expression: str) -> Kernel:
    return _plugin_for(careful(user_code.function_of(expression, VARIABLES)), kept=True)


@user_code.compiled_once
def _function_plugin(function: Callable[..., float]) -> Kernel:
    law = user_code.compile_function(function, _TAKES, "the inflow law", ("inflow",))
    return _plugin_for(careful(lambda t, x, k, q, v, p: law(t, x, k)), kept=False)


def _law(problem: Problem) -> Formula | Function:
    assert isinstance(problem.inflow, Formula | Function)
    return problem.inflow


def _kernel(problem: Problem) -> Kernel:
    if isinstance(law := _law(problem), Formula):
        return _formula_plugin(law.expression)
    return _function_plugin(law.function)


def _prepare(problem: Problem, grid: Grid, cells: Floats, inputs: Inputs) -> tuple[Records, Floats]:
    parameters = [1.0, 0.0]
    if isinstance(law := _law(problem), Formula):
        switches = [t for t in law.numbers if 0 < t < problem.duration and law.uses("t")]
        parameters = [law.length_unit, len(switches), *switches, *law.parameters]
    return np.zeros(0, ZONE), np.array(parameters)


def _tune(
    problem: Problem, grid: Grid, state: State, inflow: Callable[[int, int, int], None]
) -> None:
    """Give each cell the fewest points that agree with many, at a few times and densities."""
    law = _law(problem)
    uses = law.uses
    if not uses("x"):
        return
    cells, clock = state.cells[:, : grid.cells], state.clock
    steps = (_trials(law, "t", problem.duration, 4) / grid.dt).astype(int)
    fullness = (0.05, 0.6) if any(map(uses, "kqv")) else (0.0,)
    counts = [n for n in (1, 4, 16, 64, _MOST_SAMPLES) if n <= max(2**17 // grid.cells, 4)]
    jam = problem.road.profile("jam_density", grid.centres) * grid.widths
    needed = np.ones(grid.cells)
    clock["law_row"] = MIDSTEP
    for step, share in itertools.product(np.unique(steps).tolist(), fullness):
        cells[MIDSTEP], means = share * jam, []
        for count in counts:
            cells[SAMPLES] = count
            inflow(0, grid.cells, step)
            means.append(cells[RATE].copy())
        wrong = np.abs(np.array(means) - means[-1]) > _TOLERANCE * np.abs(means[-1]).max()
        needed = np.maximum(needed, np.max(wrong * np.roll(counts, -1)[:, None], axis=0))
    cells[SAMPLES], cells[RATE], clock["fault"] = needed, 0.0, 0


def survey(problem: Problem) -> tuple[Floats, Floats]:
    """Densities from empty to jammed, and the law at each, in a row for each time and place."""
    law = _law(problem)
    take = _survey if isinstance(law, Formula) else _survey.__wrapped__
    return take(law, problem.duration, problem.road)


@lru_cache(maxsize=4)
def _survey(law: Formula | Function, duration: float, road: Road) -> tuple[Floats, Floats]:
    """Kept for a formula, since a scenario's warnings and each of its plans ask for it."""
    rate: Any
    if isinstance(law, Formula):
        rate = user_code.function_of(law.expression, VARIABLES)
        unit, p = law.length_unit, law.parameters
    else:
        own = user_code.in_python(law.function, _TAKES, "the inflow law", ("inflow",))
        rate, unit, p = lambda t, x, k, *_: own(t, x, k), 1.0, ()
    uses = law.uses
    count = 16 if uses("t") and uses("x") else 100
    times, places = _trials(law, "t", duration, count), _trials(law, "x", road.length / unit, count)
    if not uses("x") and (uses("q") or uses("v")):
        places = road.ends[:-1][:count] / unit
    jam = max(section.diagram.jam_density for section in road.sections)
    densities = np.linspace(0, jam * unit, 25 if any(map(uses, "kqv")) else 1)
    parameters, values = np.array(p), []
    with np.errstate(all="ignore"):
        for x in places:
            some = np.maximum(densities, 1e-9)
            speeds = road.section_at(x * unit).diagram.flow(some / unit) / some
            states = list(zip(densities, densities * speeds, speeds, strict=True))
            values += [[rate(t, x, *state, parameters) for state in states] for t in times]
    return densities, np.array(values, dtype=float)


def _trials(law: Formula | Function, variable: str, end: float, count: int) -> Floats:
    """An even spread, and both sides of a formula's own numbers, where it may switch."""
    spread = (np.arange(count) + 0.47) / count * end
    if not isinstance(law, Formula):
        return spread
    if not law.uses(variable):
        return np.zeros(1)
    marks = np.array([number for number in law.numbers if 0 <= number <= end][: max(count, 8)])
    return np.concatenate([spread, marks - 1e-6 * end, marks + 1e-6 * end]).clip(0, end)


def _decay(problem: Problem) -> float:
    """The steepest chord in k. Unlike a tangent, it stays finite where the law jumps."""
    densities, values = survey(problem)
    with np.errstate(all="ignore"):
        slopes = np.abs(np.diff(values) / np.diff(densities))
    return float(f"{slopes[np.isfinite(slopes)].max(initial=0.0):.6g}")


def _fault(problem: Problem, t: float, x: float, k: float) -> InputError:
    is_formula = isinstance(law := _law(problem), Formula)
    unit = law.length_unit if isinstance(law, Formula) else 1.0
    return InputError(
        f"the {'formula' if is_formula else 'inflow law'} has no finite value at "
        f"t = {t:.6g} h, x = {x / unit:.6g}, k = {k * unit:.6g}",
        "Guard the division, root or logarithm, as in `1 / max(k, 1)`."
        + ("" if is_formula else " An error that the function raises ends here too."),
        key=("inflow", "formula") if is_formula else ("inflow",),
    )


LAW = Law(kernel=_kernel, prepare=_prepare, decay=_decay, tune=_tune, fault=_fault)
