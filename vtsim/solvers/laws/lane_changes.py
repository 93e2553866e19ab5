"""The laws of lane changes, as plug-ins that say how many would change: see engine/exchange.py.

    density   S = rate·(k_a − k_b)                              Munjal and Pipes (1971)
    speed     S = (v_b − v_a)/(u·time) · k of the slower        Holden and Risebro, arXiv:1812.01361

A law is taken at each cell's centre. Its constant factor and its zones are in the row EAGERNESS.
"""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.jit import user_code
from vtsim.jit.indices import span, unsigned
from vtsim.jit.kernel import Kernel, careful
from vtsim.model.groups import VARIABLES, ByDensity, ByFunction, BySpeed, LaneChanges, neighbour_of
from vtsim.model.inflow import Formula
from vtsim.model.problem import Problem
from vtsim.model.road import Section
from vtsim.solvers.engine import shapes
from vtsim.solvers.engine.exchange import holding
from vtsim.solvers.engine.layout import (
    CHANGES_FAULT,
    EAGERNESS,
    START,
    WIDTH,
    WISHED,
    State,
    columns,
    report_fault,
)
from vtsim.solvers.planning.grid import Grid

Rate = Callable[..., float]
"""S from the `VARIABLES` and the parameters, in the user's unit of length."""

_EXPRESSIONS: dict[type, str] = {
    ByDensity: "k_a - k_b",
    BySpeed: "(v_b - v_a) * (k_a if v_b > v_a else k_b)",
}
_ROLE, _KEY = "the law of lane changes", ("lane_changes",)
_TAKES = dict.fromkeys(VARIABLES, 0.0)
_TRIALS = 13


def _plugin_for(rate: Rate, kept: bool) -> Kernel:
    @careful
    def wishes(state: State, lines: shapes.Lines, lo: int, hi: int, step: int) -> None:
        clock, cells, stretches = state.clock[0], state.cells, state.stretches
        row, t = clock.law_row, (step + 0.5) * clock.dt
        unit, p = state.change_parameters[0], state.change_parameters[1:]
        for group in state.groups[1:]:
            (first, stop), back = columns(group, lo, hi), unsigned(group.back)
            for b in stretches[holding(state.stretch_of, first, stop)]:
                a, width = stretches[state.stretch_of[b.first - group.back]], cells[WIDTH, b.first]
                shape_a, shape_b = shapes.shape_of(a), shapes.shape_of(b)
                # From vehicles in a cell to k, and from cells in a step to v.
                k_a = unit / (width * a.lanes * group.neighbour_preference)
                k_b = unit / (width * b.lanes * group.preference)
                v_a = width / (unit * clock.dt) * group.neighbour_preference
                v_b = width / (unit * clock.dt) * group.preference
                here, sound = span(max(b.first, first), min(b.stop, stop)), True
                for i in here:
                    in_a, in_b = cells[row, i - back], cells[row, i]
                    value = rate(
                        t, (cells[START, i] + 0.5 * width) / unit, in_a * k_a, in_b * k_b,
                        shapes.speed(in_a, shape_a, lines) * v_a,
                        shapes.speed(in_b, shape_b, lines) * v_b, p,
                    )  # fmt: skip
                    cells[WISHED, i] = value * cells[EAGERNESS, i]
                    sound &= abs(value) < 1e100
                for i in span(max(b.first, first), first if sound else min(b.stop, stop)):
                    if not abs(cells[WISHED, i]) < 1e90:
                        cells[WISHED, i] = 0.0
                        if cells[EAGERNESS, i] > 0.0:
                            report_fault(clock, CHANGES_FAULT, cells, row, i, 0.5, step + 0.5)

    def wish(state: State, lo: int, hi: int, step: int) -> None:
        if len(state.lines) == 0:
            wishes(state, None, lo, hi, step)
        else:
            wishes(state, state.lines, lo, hi, step)

    return Kernel(wish, plugin=True, fast_math=False, kept=kept)


@cache
def _formula_plugin(expression: str) -> Kernel:
    return _plugin_for(careful(user_code.function_of(expression, VARIABLES)), kept=True)


@user_code.compiled_once
def _function_plugin(function: Callable[..., float]) -> Kernel:
    own = user_code.compile_function(function, _TAKES, _ROLE, _KEY)
    rate = careful(lambda t, x, k_a, k_b, v_a, v_b, p: own(t, x, k_a, k_b, v_a, v_b))
    return _plugin_for(rate, kept=False)


def _changes(problem: Problem) -> LaneChanges:
    assert problem.lane_changes is not None
    return problem.lane_changes


def kernel(problem: Problem) -> Kernel:
    if isinstance(law := _changes(problem).law, ByFunction):
        return _function_plugin(law.function)
    return _formula_plugin(law.expression if isinstance(law, Formula) else _EXPRESSIONS[type(law)])


def parameters(problem: Problem) -> Floats:
    """The unit of length, and then the user's."""
    law = _changes(problem).law
    return np.array([law.length_unit, *law.parameters] if isinstance(law, Formula) else [1.0])


def eagerness(problem: Problem, grid: Grid) -> Floats:
    """For each of these cells, what turns the law's value into vehicles in a step."""
    changes, factor = _changes(problem), np.ones(1) / parameters(problem)[0]
    if isinstance(law := changes.law, ByDensity):
        factor *= law.rate
    elif isinstance(law, BySpeed):
        factor = 1 / (law.time * problem.road.profile("free_flow_speed", grid.centres))
    lengths = [np.diff(np.clip(grid.edges, *zone)) for zone in changes.zones] or [grid.widths]
    return np.asarray(factor * grid.dt * np.sum(lengths, axis=0))


def decay(problem: Problem) -> float:
    """How fast, per hour, the law can even out a difference between groups. It bounds the step."""
    groups, pulls = problem.all_groups, np.zeros(len(problem.all_groups))
    for b in range(1, len(groups)):
        a = neighbour_of(problem.groups, b)
        sections = {(s.diagram, s.lanes): s for s in groups[a].road.sections}.values()
        preferences, [own] = (groups[a].preference, groups[b].preference), groups[b].road.sections
        pulls[[a, b]] += np.max([_pulls(problem, (s, own), preferences) for s in sections], axis=0)
    # In a row of groups each is pulled from both sides, so neighbours' pulls add up.
    pairs = (pulls[neighbour_of(problem.groups, b)] + pulls[b] for b in range(1, len(groups)))
    return float(f"{max(pairs):.6g}")


def feeds_ripples(problem: Problem) -> bool:
    """Whether its decay may act on a cell that a wave crosses in just one step: see `make_grid`.

    Under `speed`, only the slower group decays. On straight diagrams with slow backward waves, its
    waves are well within the limit of the step, which the faster group has set.
    """
    straight = all(
        each.kind in ("triangular", "trapezoidal") and each.wave_speed <= each.free_flow_speed / 2
        for each in problem.diagrams
    )
    plain = all(group.preference == 1 for group in problem.groups)
    return not (isinstance(_changes(problem).law, BySpeed) and straight and plain)


def _pulls(problem: Problem, pair: tuple[Section, Section], weights: tuple[float, float]) -> Floats:
    """The greatest |∂S/∂k| on each side, where k is that of all the group's lanes."""
    law, lanes = _changes(problem).law, np.array([section.lanes for section in pair])
    if isinstance(law, ByDensity):
        return np.asarray(law.rate / (lanes * weights))
    if isinstance(law, BySpeed):
        # Where speeds are equal, S changes as k·v′, which is the wave's speed less the vehicles'.
        u = min(section.diagram.free_flow_speed for section in problem.road.sections)
        gaps = [max(_fastest_past_vehicles(section) for section in pair)] * 2
        return np.asarray(np.array(gaps) * max(weights) / min(weights) / (u * law.time * lanes))
    return _steepest_chords(problem, law, pair, weights)


def _fastest_past_vehicles(section: Section) -> float:
    diagram = section.diagram
    return diagram.free_flow_speed + diagram.wave_speed * (diagram.kind != "greenshields")


def _steepest_chords(
    problem: Problem,
    law: Formula | ByFunction,
    pair: tuple[Section, Section],
    weights: tuple[float, float],
) -> Floats:
    """From the law's values between empty and jammed, at a few times and places."""
    rate: Any
    if isinstance(law, Formula):
        rate = user_code.function_of(law.expression, VARIABLES)
        varies = law.uses("t"), law.uses("x")
    else:
        own = user_code.in_python(law.function, _TAKES, _ROLE, _KEY)
        rate, varies = lambda *arguments: own(*arguments[:-1]), (True, True)
    unit, *p = parameters(problem)
    densities = [each.diagram.jam_density * np.linspace(0.01, 1, _TRIALS) for each in pair]
    side_a, side_b = (
        list(zip(k * unit / (s.lanes * w), s.diagram.flow(k) / k * w / unit, strict=True))
        for k, s, w in zip(densities, pair, weights, strict=True)
    )
    ends = problem.duration, problem.road.length / unit
    trials = [(np.arange(5 if v else 1) + 0.47) / 5 * e for v, e in zip(varies, ends, strict=True)]
    with np.errstate(all="ignore"):
        values = [
            [[rate(t, x, k_a, k_b, v_a, v_b, p) for k_b, v_b in side_b] for k_a, v_a in side_a]
            for t, x in itertools.product(*trials)
        ]
        slopes = [
            np.abs(np.diff(values, axis=1 + n)) / np.diff(densities[n])[0] / unit for n in (0, 1)
        ]
    return np.array([each[np.isfinite(each)].max(initial=0.0) for each in slopes])


def fault(problem: Problem, t: float, x: float, k: float) -> InputError:
    is_formula = isinstance(_changes(problem).law, Formula)
    return InputError(
        f"{_ROLE} has no finite value at t = {t:.6g} h, x = {x / parameters(problem)[0]:.6g}",
        "Guard the division, root or logarithm: a lane may be empty, or at a standstill."
        + ("" if is_formula else " An error that the function raises ends here too."),
        key=(*_KEY, "formula") if is_formula else _KEY,
    )
