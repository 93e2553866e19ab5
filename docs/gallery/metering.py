"""Two meters share the work of keeping a merge from breaking down."""

import matplotlib.pyplot as plt
import numpy as np

import vtsim

STORAGE, TARGET = 60, 3950  # Vehicles that fit on a ramp; veh/h to let into the merge.
peak = [[0, 400], ["10 min", 750], ["40 min", 300]]
scenario = vtsim.load(
    {
        "diagram": {
            "free_flow_speed": 100,
            "capacity": 2000,
            "jam_density": 120,
            "capacity_drop": "10%",
        },
        "road": {"length": 8, "lanes": 2},
        "initial": {"density": 27},
        "boundary": {"upstream": {"demand": 2650}},
        "ramps": [
            {"name": "Oak", "type": "entry", "at": 5, "demand": peak, "meter": 900},
            {"name": "Elm", "type": "entry", "at": 6, "demand": peak, "meter": 900},
        ],
        "grid": {"dt": "2 s", "duration": "100 min"},
        "output": {"every": "20 s"},
    }
)


def control(metered):
    """Give the ramps the room that the mainline leaves, in proportion to their queues."""
    sim = vtsim.Simulation(scenario)
    first = 5 if "Oak" in metered else 6
    approach = (sim.x > first - 0.9) & (sim.x < first)
    while not sim.done:
        arriving = 100 * sim.density[approach].max()  # Speed × density, in free flow.
        weights = {name: sim.queues[name] + 5 for name in metered}
        for name, weight in weights.items():
            rate = np.clip((TARGET - arriving) * weight / sum(weights.values()), 200, 900)
            sim.set(f"ramps.{name}.meter", 900 if sim.queues[name] > STORAGE else rate)
        sim.advance("10 s")
    return sim.result()


results = {
    "No control": vtsim.run(scenario),
    "Elm alone": control(["Elm"]),
    "Both ramps": control(["Oak", "Elm"]),
}
figure, panels = plt.subplots(3, 2, sharey="col", figsize=(10, 8), layout="constrained")
for (title, result), (left, right) in zip(results.items(), panels, strict=True):
    print(text := f"{title}: {result.summary['delay_veh_h']:.0f} veh·h of delay")
    result.plot("speed", ax=left)
    left.set_title(text, loc="left", size=10)
    for name, queue, style in zip(
        ("Oak", "Elm"), result["queues/ramps"].T, ("-", "--"), strict=True
    ):
        right.plot(60 * result.t, queue, style, label=name)
    right.axhline(STORAGE, color="grey", ls=":", label="storage")
    right.set(xlabel="time (min)", ylabel="ramp queue (veh)")
panels[2, 1].legend(loc="upper right")
figure.savefig("metering.png")
