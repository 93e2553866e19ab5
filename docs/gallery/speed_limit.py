"""A speed limit that holds traffic back, so that a merge keeps its full capacity."""

import matplotlib.pyplot as plt
import numpy as np

import vtsim

scenario = vtsim.load(
    {
        "diagram": {
            "free_flow_speed": 100,
            "capacity": 2000,
            "jam_density": 120,
            "capacity_drop": "10%",
        },
        "road": {"length": 10, "lanes": 2},
        "initial": {"density": 25},
        "boundary": {"upstream": {"demand": [[0, 2500], ["10 min", 3500], ["50 min", 2400]]}},
        "ramps": [{"name": "Merge", "type": "entry", "at": 9, "demand": 800}],
        "events": [{"name": "Sign", "type": "speed_limit", "from": 7.5, "to": 8.2, "speed": 100}],
        "grid": {"dt": "2 s", "duration": "140 min"},
        "output": {"every": "20 s"},
    }
)

sim, limit, limits = vtsim.Simulation(scenario), 100.0, []
merge = (sim.x > 8.5) & (sim.x < 9.5)
while not sim.done:
    # Around a merge that flows freely at just under capacity, the mean density is 35.5 veh/km.
    error = 35.5 - sim.density[merge].mean()
    limit = np.clip(limit + 0.7 * error, 30, 100)
    sim.set("events.Sign.speed", limit)
    limits.append((60 * sim.t, limit))
    sim.advance("30 s")

results = {"No control": vtsim.run(scenario), "Feedback": sim.result()}
figure, ((left, right), (flow, sign)) = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
for (title, result), axes in zip(results.items(), (left, right), strict=True):
    print(text := f"{title}: {result.summary['delay_veh_h']:.0f} veh·h of delay")
    result.plot("speed", ax=axes)
    axes.set_title(text, loc="left", size=10)
    flow.plot(60 * result.t_mid, result.flow[:, -1], label=title)
flow.set(xlabel="time (min)", ylabel="flow past the merge (veh/h)")
flow.legend()
sign.step(*np.transpose(limits), "C1", where="post")
sign.set(xlabel="time (min)", ylabel="speed limit (km/h)", ylim=(0, 105))
figure.savefig("speed_limit.png")
