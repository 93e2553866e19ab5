"""The variational network of section 4.2 of arXiv:1603.00429, written cell by cell.

U and V count the vehicles that have entered and left a cell along the road, and T is its first
content plus the net lateral inflow so far. With the lags τ_u = Δx/u and τ_w = Δx/w, the network's
three kinds of link say

    V(t) ≤ U(t − τ_u) + mean of T over [t − τ_u, t]             the cell's demand
    U(t) ≤ V(t − τ_w) + κ·Δx − mean of T over [t − τ_w, t]      its supply
    U and V grow by at most Q·Δt a step.

Between steps, a count is read from a limited cubic, so a lag need not be whole. The history has
two rows of running sums of T, and then a ring of rows for each of U, V and T.
"""

import math
from typing import Any

import numpy as np

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.model.problem import Problem
from vtsim.solvers.engine import layout
from vtsim.solvers.engine.balance import lateral
from vtsim.solvers.engine.compiler import inline, plugin
from vtsim.solvers.engine.indices import after, span
from vtsim.solvers.engine.layout import (
    DEMAND,
    EARLY,
    RECEIVED,
    RESTART,
    SCHEME_KERNEL,
    SENT,
    SUPPLY,
    VEHICLES,
    Records,
)
from vtsim.solvers.planning import limits
from vtsim.solvers.planning.grid import Grid
from vtsim.solvers.schemes.scheme import Scheme, limited, match_offers, possible

Ring = tuple[int, int, int]
"""Its first row, how many rows it has, and which of them holds the present step."""

_FORWARD_SUM, _BACKWARD_SUM, _FIRST_RING = range(3)


@inline
def _rings(forward_longest: int, backward_longest: int, step: int) -> tuple[Ring, Ring, Ring]:
    """Where U, V and T are kept: as many steps as the lags reach, and two for the cubic."""
    entered, left = forward_longest + 2, backward_longest + 2
    gained = max(entered, left) - 1
    return (
        (_FIRST_RING, entered, step % entered),
        (_FIRST_RING + entered, left, step % left),
        (_FIRST_RING + entered + left, gained, step % gained),
    )


@inline
def _row(ring: Ring, steps_ago: int) -> Any:
    first, size, now = ring
    return np.uint64(first + now - steps_ago + (size if steps_ago > now else 0))


@plugin(SCHEME_KERNEL)
def _flows(
    cells: Floats, history: Floats, stretches: Records, lines: Floats, nodes: Records,
    lo: int, hi: int, step: int,
) -> None:  # fmt: skip
    entered, left, gained = _rings(
        stretches[0].forward_longest, stretches[0].backward_longest, step
    )
    reads_history = False
    for stretch in stretches:
        reads_history |= min(stretch.forward, stretch.backward) < 1.0
    if reads_history and step > 0:
        _remember(cells, history, entered, left, gained, lo, hi)
    for stretch in stretches:
        first, stop = max(stretch.first, lo), min(stretch.stop, hi)
        if stretch.restart == step:
            for i in span(first, stop):
                if cells[RESTART, i] == step:
                    _restart(cells, history, stretch, entered, left, gained, i)
        link = stretch.forward_whole, stretch.forward_part, 0.0, stretch.capacity
        _offers(cells, history, DEMAND, link, entered, left, gained, first, stop)
        link = stretch.backward_whole, stretch.backward_part, stretch.jam, stretch.capacity
        _offers(cells, history, SUPPLY, link, left, entered, gained, first, stop)
    match_offers(cells, nodes, lo, hi)


@inline
def _restart(
    cells: Floats, history: Floats, stretch: Any, entered: Ring, left: Ring, gained: Ring, i: int
) -> None:
    """Give a cell the past of an even density: no inflow, and counts that ran at steady rates."""
    vehicles = cells[VEHICLES, i]
    for ago in range(entered[1]):
        history[_row(entered, ago), i] = -ago * stretch.forward * vehicles
    for ago in range(left[1]):
        history[_row(left, ago), i] = -ago * stretch.backward * (stretch.jam - vehicles)
    for ago in range(gained[1]):
        history[_row(gained, ago), i] = vehicles
    history[_FORWARD_SUM, i] = (stretch.forward_whole - 1) * vehicles
    history[_BACKWARD_SUM, i] = (stretch.backward_whole - 1) * vehicles


@inline
def _remember(
    cells: Floats, history: Floats, entered: Ring, left: Ring, gained: Ring, lo: int, hi: int
) -> None:
    """Add the last step to U and V. The cell's balance then gives T, as it really was."""
    u_now, u_last = _row(entered, 0), _row(entered, 1)
    v_now, v_last = _row(left, 0), _row(left, 1)
    t_now = _row(gained, 0)
    for i in span(lo, hi):
        into = history[u_last, i] + cells[RECEIVED, i]
        out = history[v_last, i] + cells[SENT, after(i)]
        history[u_now, i] = into
        history[v_now, i] = out
        history[t_now, i] = cells[VEHICLES, i] - (into - out)


@inline
def _offers(
    cells: Floats, history: Floats, offer: int, link: tuple[int, float, float, float],
    source: Ring, own: Ring, gained: Ring, lo: int, hi: int,
) -> None:  # fmt: skip
    """Demand, from the forward link. Supply is its mirror image, with space for vehicles."""
    whole, part, jam, capacity = link
    sign, total = (1.0, _FORWARD_SUM) if offer == DEMAND else (-1.0, _BACKWARD_SUM)
    if whole == 1 and part == 0.0:  # The link's foot is the present: there is no history to read.
        for i in span(lo, hi):
            stock, inflow = jam + sign * cells[VEHICLES, i], sign * lateral(cells, EARLY, i)
            cells[offer, i] = max(min(stock + 0.5 * inflow, capacity), 0.0)
        return

    # The foot lies `part` of a step before row `next_to`.
    later, next_to = _row(source, max(whole - 2, 0)), _row(source, whole - 1)
    before, earlier = _row(source, whole), _row(source, whole + 1)
    t_now, t_after, t_before = _row(gained, 0), _row(gained, whole - 1), _row(gained, whole)
    own_now, per_lag = _row(own, 0), sign / (whole + part)
    # With a lag under two steps, the cubic would need the flow that is now being found.
    bend = 0.5 * part * (1.0 - part) if whole > 1 else 0.0
    weight_behind, weight_ahead = (1.0 + part) / 3.0, (2.0 - part) / 3.0
    for i in span(lo, hi):
        foot, inflow = history[next_to, i], lateral(cells, EARLY, i)
        window = history[t_now, i] - history[t_after, i]
        area = history[total, i] + history[t_now, i] + 0.5 * (window + inflow)
        if part > 0.0:
            rise = foot - history[before, i]
            behind = rise - (history[before, i] - history[earlier, i])
            ahead = history[later, i] - foot - rise
            slope = limited(weight_behind * behind + weight_ahead * ahead, behind, ahead)
            foot -= part * rise + bend * slope
            area += part * history[t_after, i]
            area -= 0.5 * part * part * (history[t_after, i] - history[t_before, i])
        reach = foot - history[own_now, i] + jam + per_lag * area
        stock = jam + sign * cells[VEHICLES, i]
        history[total, i] += window
        cells[offer, i] = possible(min(reach, capacity), stock, sign * inflow)


def _history(stretches: Records, cells: int) -> Floats:
    *_, (first, size, _) = _rings(
        stretches["forward_longest"][0], stretches["backward_longest"][0], 0
    )
    return layout.rows(first + size, cells)


def _refuse(problem: Problem, grid: Grid) -> None:
    slowest = [
        min(min(each.diagram.free_flow_speed, each.diagram.wave_speed) for each in here.sections)
        for here in grid.conditions
    ]
    lag = float(np.max(np.diff(grid.cuts) / grid.counts / slowest)) / grid.dt
    if (size := 8 * 3 * lag * (grid.cells + 128)) > limits.MAX_HISTORY_BYTES:
        raise InputError(
            f"the slowest wave needs {math.ceil(lag):,} steps to cross a cell, so the scheme vnet "
            f"would keep {size / 1e9:,.0f} GB of history, over the limit of "
            f"{limits.MAX_HISTORY_BYTES / 1e9:.0f} GB",
            key=("scheme",),
        )


VNET = Scheme(
    "vnet",
    order=2,
    diagrams=("triangular", "trapezoidal"),
    kernel=lambda _: _flows,
    history=_history,
    refuse=_refuse,
)
