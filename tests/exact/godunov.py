"""A plain Godunov solver: the fine-grid answer that the exact solutions are held to."""

import math
from dataclasses import dataclass

import numpy as np

from vtsim.model.boundary import CountLimit, Demand, Ends, Open, Ring


@dataclass
class Run:
    t: np.ndarray
    x: np.ndarray
    count: np.ndarray
    surface: np.ndarray
    leaves_bounds: float
    """When the inflow first had to be cut to keep density in [0, κ]."""


def godunov(problem, cells, frames=8):
    """Open ends get enough road beyond them for no wave to come back from its far end."""
    diagram, ends = problem.road.sections[0].diagram, problem.boundary
    dx = problem.road.length / cells
    per_frame = math.ceil(problem.duration * diagram.fastest_wave / dx / frames)
    times = np.linspace(0, problem.duration, per_frame * frames + 1)
    dt = times[1]
    up, down = (ends.upstream, ends.downstream) if isinstance(ends, Ends) else (ends, ends)
    before, after = (len(times) * isinstance(end, Open) for end in (up, down))
    x = dx * np.arange(cells + 1)
    road = slice(before, before + cells + 1)

    density = np.pad(problem.initial.means(x), (before, after), mode="edge")
    source, decay = (np.pad(a, (before, after), mode="edge") for a in _law(problem, x))
    count = np.zeros(len(density) + 1)
    saved = [(count[road].copy(), density[road][:cells].copy())]
    leaves_bounds = math.inf
    for step, t in enumerate(times[1:], start=1):
        demand, supply = diagram.demand(density), diagram.supply(density)
        arriving, leaving = demand[0], supply[-1]
        if isinstance(ends, Ring):
            arriving, leaving = demand[-1], supply[0]
        if isinstance(up, Demand):
            arriving = (up.flow.integral(t) - count[0]) / dt
        if isinstance(down, CountLimit):
            leaving = (down.initial + down.rate.integral(t) - count[-1]) / dt
        elif not isinstance(down, Open | Ring):
            leaving = math.inf
        flow = np.minimum(np.append(arriving, demand), np.append(supply, leaving))
        count += dt * flow
        density -= dt / dx * np.diff(flow)
        density += dt * (source - decay * density)
        if density.min() < -1e-9 or density.max() > diagram.jam_density + 1e-9:
            leaves_bounds = min(leaves_bounds, t)
        density = np.clip(density, 0, diagram.jam_density)
        if step % per_frame == 0:
            saved.append((count[road].copy(), density[road][:cells].copy()))

    counts, densities = map(np.array, zip(*saved, strict=True))
    surface = counts[:, :1] - dx * np.cumsum(np.pad(densities, ((0, 0), (1, 0))), axis=1)
    return Run(times[::per_frame, None], x, counts, surface, leaves_bounds)


def _law(problem, edges):
    centres = (edges[1:] + edges[:-1]) / 2
    speed = problem.road.sections[0].diagram.free_flow_speed
    source, decay = np.zeros_like(centres), np.zeros_like(centres)
    for zone in problem.inflow.zones if problem.inflow else ():
        inside = (zone.start < centres) & (centres < zone.end)
        source += inside * (zone.rate.values[0] + zone.gradient * centres)
        decay += inside * (zone.decay + zone.exit_rate * speed)
    return source, decay


def difference(solution, run):
    """At each saved time and edge, the larger of the differences in N and in the count."""
    return np.maximum(
        np.abs(solution.surface(run.t, run.x) - run.surface),
        np.abs(solution.count(run.t, run.x) - run.count),
    )


def smearing(problem, cells):
    """The error in N that the scheme's diffusion makes at the largest jump in a queue."""
    diagram = problem.road.sections[0].diagram
    diffusion = diagram.wave_speed * problem.road.length / cells / 2
    jump = diagram.jam_density - diagram.critical_density
    return jump * math.sqrt(diffusion * problem.duration / math.pi)


def assert_converges(solution, problem, cells=100, within=math.inf):
    """A grid 4 times finer halves the difference, at Godunov's order of 1/2 on a contact."""
    coarse, fine = (difference(solution, godunov(problem, n)).max() for n in (cells, 4 * cells))
    assert fine < 0.6 * coarse
    assert fine < min(within, smearing(problem, 4 * cells))
