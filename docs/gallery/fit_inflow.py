"""Find the parameters of an inflow law from the flows at four detectors."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

import vtsim

road = {
    "diagram": {"free_flow_speed": 100, "wave_speed": 20, "jam_density": 120},
    "road": {"length": 12, "lanes": 2},
    "boundary": {"upstream": {"demand": lambda t: 1800 + 900 * np.sin(2 * np.pi * t)}},
    "grid": {"dt": "6 s", "duration": "1 h"},
    "output": {"every": "2 min"},
}
law = {"type": "formula", "formula": "peak * exp(-(x - centre)^2 / 4) - exits * q"}
names, places = ["peak", "centre", "exits"], [3, 6, 9, 12]


def flows(values):
    """At the detectors. The formula is compiled once, whatever its parameters are."""
    inflow = law | {"parameters": dict(zip(names, values, strict=True))}
    result = vtsim.run(vtsim.load(road | {"inflow": inflow}))
    return result.flow[:, np.searchsorted(result.x, places)]


# Stand-ins for measurements: a run with known values, and noise of 60 veh/h.
truth = [500, 5, 0.06]
measured = flows(truth)
measured += np.random.default_rng(1).normal(0, 60, measured.shape)

guess = [200, 7, 0.01]
fit = least_squares(lambda values: (flows(values) - measured).ravel(), guess, x_scale=guess)
errors = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac))) * fit.fun.std()
for name, true, found, error in zip(names, truth, fit.x, errors, strict=True):
    print(f"{name}: {found:.3g} ± {error:.1g} (truly {true})")

figure, panels = plt.subplots(1, 4, sharey=True, figsize=(10, 3.2), layout="constrained")
minutes, first, last = np.arange(1, 60, 2), flows(guess), flows(fit.x)
for column, axes in enumerate(panels):
    axes.plot(minutes, measured[:, column], "k.", label="measured")
    axes.plot(minutes, first[:, column], ":", color="grey", label="first guess")
    axes.plot(minutes, last[:, column], label="fitted")
    axes.set(title=f"At {places[column]} km", xlabel="time (min)")
panels[0].set_ylabel("flow (veh/h)")
panels[0].legend()
figure.savefig("fit_inflow.png")
