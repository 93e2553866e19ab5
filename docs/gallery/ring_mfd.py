"""The macroscopic fundamental diagram of a ring with signals, with and without turning flows."""

import matplotlib.pyplot as plt
import numpy as np

import vtsim

U, W, JAM = 54, 18, 150  # km/h and veh/km
CAPACITY = JAM * U * W / (U + W)
BLOCKS, BLOCK = 6, 0.18  # km
CYCLE, GREEN, OFFSET = np.array([60, 32, 20]) / 3600  # Each green starts so long after the last.


def cuts(density):
    """The least of the bounds q ≤ k·v + r that moving observers set.

    An observer with mean speed v can be passed by at most r vehicles an hour. Ours leave a signal
    as it turns green, go some blocks with the traffic at U or against it at W, and wait there for
    the next green. Traffic passes them at capacity while they wait on green, and at W·JAM while
    they go against it.
    """
    bounds = [CAPACITY * GREEN / CYCLE + 0 * density]  # This one stands at a signal.
    for blocks in *range(-30, 0), *range(1, 31):
        moving = blocks * BLOCK / (U if blocks > 0 else -W)
        into_cycle = (moving - blocks * OFFSET) % CYCLE
        passed = CAPACITY * max(GREEN - into_cycle, 0) + (blocks < 0) * W * JAM * moving
        bounds.append((density * blocks * BLOCK + passed) / (moving + CYCLE - into_cycle))
    return np.min(bounds, axis=0)


def simulate(density, turning):
    """Mean density and flow over the last ten cycles. `turning` is the share that leaves per km."""
    length, signal = BLOCKS * BLOCK, {"type": "signal", "cycle": CYCLE, "green": GREEN}
    scenario = {
        "diagram": {"free_flow_speed": U, "wave_speed": W, "jam_density": JAM},
        "road": {"length": length},
        "boundary": "ring",
        "initial": {"density": lambda x: density * (1 + 0.02 * np.sin(2 * np.pi * x / length))},
        "events": [signal | {"at": i * BLOCK, "offset": i * OFFSET} for i in range(BLOCKS)],
        "inflow": {"type": "merge", "demand": 0, "exit_rate": turning} if turning else None,
        "grid": {"dt": "1 s", "duration": "60 min"},
        "output": {"every": CYCLE},
    }
    sim = vtsim.Simulation(vtsim.load(scenario))
    while not sim.done:
        if turning:  # Let in what it takes to hold the mean density.
            wanted = turning * cuts(density) + 50 * (density - sim.density.mean())
            sim.set("inflow.demand", max(wanted, 0))
        sim.advance(CYCLE)
    result = sim.result()
    return result.mean_density[-10:].mean(), result.flow[-10:, 1:].mean()


figure, axes = plt.subplots(figsize=(7.5, 4.5), layout="constrained")
densities = np.linspace(0, JAM, 301)
axes.plot(densities, cuts(densities), "k", lw=1, label="method of cuts")
points = {}
for turning, style in (0, "o"), (1, "s"), (2, "^"):
    k, q = points[turning] = np.transpose([simulate(each, turning) for each in range(5, 140, 10)])
    share = 1 - np.exp(-turning * BLOCK)
    axes.plot(k, q, style, mfc="none", label=f"simulated, {share:.0%} turn off in each block")
    gaps = (q - cuts(k))[k < JAM - 1] / cuts(k[k < JAM - 1])
    print(f"{share:.0%} turning: flow is {gaps.min():+z.1%} to {gaps.max():+z.1%} off the cuts.")
axes.set(xlabel="mean density (veh/km)", ylabel="mean flow (veh/h)")
axes.legend(loc="lower center")
figure.savefig("ring_mfd.png")
