"""N by brute force: the cheapest of all paths on a lattice, for the tests' triangular diagram."""

import numpy as np

from tests.exact.problems import CAPACITY, CRITICAL, U, W
from vtsim.model.boundary import CountLimit, Demand, Open


def cheapest_paths(problem, steps, clipped=True):
    """The nodes on the road, and N there at the end of the run. Each step moves −1 to u/w nodes.

    Unless `clipped`, paths may leave the road by a closed end, though none starts out there.
    """
    dt = problem.duration / steps
    dx, fastest = W * dt, round(U / W)
    margin, cells = fastest * steps, round(problem.road.length / dx)
    x = dx * np.arange(-margin, cells + margin + 1)
    first, last = margin, margin + cells
    up, down = problem.boundary.upstream, problem.boundary.downstream
    middles = np.clip(x[:-1] + dx / 2, dx / 2, problem.road.length - dx / 2)
    inflow = sum(
        zone.rate.values[0] * ((zone.start < middles) & (middles < zone.end))
        for zone in problem.inflow.zones
    )
    potential = -dx * np.append(0, np.cumsum(inflow))
    potential -= potential[first]
    area = np.append(0, np.cumsum(potential[1:] + potential[:-1])) / 2

    off_road = np.zeros(len(x), dtype=bool)
    off_road[:first] = isinstance(up, Demand)
    off_road[last + 1 :] = not isinstance(down, Open)
    surface = np.where(off_road, np.inf, -problem.initial.integral(x))
    at_end = surface[last]
    for t in dt * np.arange(1, steps + 1):
        offers = [surface + dt * (CAPACITY + potential)]
        for move in -1, *range(1, fastest + 1):
            mean_potential = (area - np.roll(area, move)) / move
            cost = dt * (CAPACITY + mean_potential) - CRITICAL * move * dx
            offers.append(np.roll(surface, move) + cost)
        surface = np.min(offers, axis=0)
        surface[:fastest] = surface[-1] = np.inf
        if isinstance(up, Demand):
            surface[first] = min(surface[first], up.flow.integral(t))
        if isinstance(down, CountLimit):
            count = down.initial + down.rate.integral(t)
            surface[last] = min(surface[last], at_end + count + potential[last] * t)
        if clipped:
            surface[off_road] = np.inf
    return x[first : last + 1], surface[first : last + 1]
