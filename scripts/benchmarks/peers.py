"""What a user would run in vtsim's place."""

import importlib.util

import numpy as np

from vtsim.model.ramps import Entry

HAS_PYCLAW = importlib.util.find_spec("clawpack") is not None


def numpy_ctm(k, steps, dt, dx, u, w, jam, rate=None, decay=0.0):
    """The usual vectorised script: density only, with nothing entering and a free end."""
    k, capacity, flow = k.copy(), jam * u * w / (u + w), np.zeros(len(k) + 1)
    # Once a large block has been freed, the allocator keeps the pages of the temporaries below.
    np.empty(3_000_000)
    for _ in range(steps):
        flow[1:] = np.minimum(u * k, capacity)
        flow[1:-1] = np.minimum(flow[1:-1], w * (jam - k[1:]))
        if rate is not None:
            k += dt * (rate - decay * k)
        k += dt / dx * (flow[:-1] - flow[1:])
    return k


def tuned_numpy_ctm(k, steps, dt, dx, u, w, jam, rate, decay):
    """The same with every operation in place: about the most that NumPy can do."""
    k, capacity, flow = k.copy(), jam * u * w / (u + w), np.zeros(len(k) + 1)
    inner, out, into, work, gained = flow[1:-1], flow[1:], flow[:-1], np.empty(len(k)), rate * dt
    for _ in range(steps):
        np.minimum(np.multiply(k, u, out=out), capacity, out=out)
        np.multiply(np.subtract(jam, k, out=work), w, out=work)
        np.minimum(inner, work[1:], out=inner)
        np.multiply(np.subtract(into, out, out=work), dt / dx, out=work)
        k *= 1 - decay * dt
        k += gained
        k += work
    return k


def numpy_corridor(plan):
    """A vectorised CTM of a corridor on the same cells. Returns a job that gives mean densities."""
    problem, grid = plan.problem, plan.grid
    u, w, jam, capacity = map(
        plan.profile, ("free_flow_speed", "wave_speed", "jam_density", "capacity")
    )
    times, ratio = grid.times()[:-1] + grid.dt / 2, grid.dt / grid.widths
    arrivals, splits = np.zeros((2, len(times), grid.cells + 1))
    ramp_capacity = np.zeros(grid.cells + 1)
    arrivals[:, 0], ramp_capacity[0] = problem.boundary.upstream.flow.at(times), capacity[0]
    for ramp, edge in zip(problem.ramps, plan.ramp_edges, strict=True):
        if isinstance(ramp, Entry):
            arrivals[:, edge], ramp_capacity[edge] = ramp.demand.at(times), ramp.capacity
        else:
            splits[:, edge] = ramp.split.at(times)

    def job():
        k, queue = np.zeros(grid.cells), np.zeros(grid.cells + 1)
        demand, supply = np.zeros(grid.cells + 1), np.full(grid.cells + 1, 1e9)
        means, counts = np.zeros((len(times), grid.cells)), np.zeros(grid.cells + 1)
        for arriving, staying, mean in zip(arrivals, 1 - splits, means, strict=True):
            for _ in range(grid.steps_per_frame):
                np.minimum(u * k, capacity, out=demand[1:])
                np.minimum(w * (jam - k), capacity, out=supply[:-1])
                waiting = arriving + queue
                offered = np.minimum(waiting, ramp_capacity)
                wanted = staying * demand + offered
                share = np.minimum(supply / np.maximum(wanted, 1e-9), 1.0)
                queue = waiting - share * offered
                received = share * wanted
                k += ratio * (received[:-1] - (share * demand)[1:])
                mean += k
                counts += received
        return means / grid.steps_per_frame

    return job


def pyclaw(k, steps, dt, length, u, jam, order, rate=None, decay=0.0):
    """PyClaw's classic solver on Greenshields' diagram, with open ends and a fixed step."""
    from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver1D(riemann.traffic_1D)
    solver.order, solver.limiters = order, pyclaw.limiters.tvd.MC
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.extrap
    solver.dt_variable, solver.dt_initial, solver.dt = False, dt, dt
    solver.max_steps, solver.cfl_max = steps + 1, 1.5
    if rate is not None:
        gained = rate / jam

        def source(solver, state, dt):
            state.q[0] += dt * (gained - decay * state.q[0])

        solver.step_source = source
    domain = pyclaw.Domain(pyclaw.Dimension(0, length, len(k), name="x"))
    state = pyclaw.State(domain, 1)
    state.q[0], state.problem_data = k / jam, {"efix": True, "umax": u}
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.evolve_to_time(solution, steps * dt)
    return solution.q[0] * jam
