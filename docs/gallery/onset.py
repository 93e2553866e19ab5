"""Where and when an empty road first congests under the continuum merge."""

import matplotlib.pyplot as plt
import numpy as np

import vtsim

SPEED, CAPACITY, EXIT_RATE = 100, 4000, 0.1


def run(inflow):
    scenario = {
        "diagram": {"free_flow_speed": SPEED, "capacity": CAPACITY / 2, "jam_density": 120},
        "road": {"length": 25, "lanes": 2},
        "inflow": {"type": "merge", "demand": inflow, "capacity": 1500, "exit_rate": EXIT_RATE},
        "grid": {"dt": "1 s", "duration": "20 min"},
    }
    return vtsim.run(vtsim.load(scenario))


def predicted(inflow):
    """The place in km, and the time in minutes."""
    place = -np.log(1 - EXIT_RATE * CAPACITY / inflow) / EXIT_RATE
    return place, 60 * place / SPEED


def simulated(inflow):
    """The first time at which density is over the critical one, and the first such place."""
    result = run(inflow)
    frame, cell = np.argwhere(result.density > CAPACITY / SPEED)[0]
    return result.x[cell], 60 * result.t[frame]


inflows = np.array([460, 500, 600, 800, 1100, 1400])
found = np.transpose([simulated(inflow) for inflow in inflows])
misses = np.abs(found - predicted(inflows)).max(axis=1) * [1000, 60]
print(f"The formula is met to {misses[0]:.0f} m and {misses[1]:.1f} s.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
run(600).plot("density", ax=left)
place, minutes = predicted(600)
left.plot(minutes / 60, place, "k*", ms=12)
left.set_title("α = 600 veh/h per km; the star is the formula's onset", loc="left", size=10)
curve = np.linspace(450, 1450)
right.plot(curve, predicted(curve)[0], label="x₀ = −ln(1 − βQ/α)/β")
right.plot(inflows, found[0], "ko", label="simulated")
right.set(xlabel="inflow α (veh/h per km)", ylabel="place of the onset (km)")
right.legend()
figure.savefig("onset.png")
