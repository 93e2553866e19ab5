"""A known road on four mornings, as an agency's detectors would record it."""

import numpy as np

import vtsim
from tests.support import scenario

DAYS = {"2024-05-06": 1.0, "2024-05-07": 0.98, "2024-05-08": 1.03, "2024-05-09": 1.0}
"""The demand of each, as a factor."""
CRASH_DAY = "2024-05-09"
STATIONS = np.arange(11.0)
BIASES = {2.0: 0.85, 6.0: 1.08}
CAPACITY, DROP = 4400, 0.1
DEAD = "Birch"

DIAGRAM = {"free_flow_speed": 100, "wave_speed": 20, "capacity": 2200, "capacity_drop": DROP}
RISE = [[f"06:{minute:02}", 2600 + 27 * minute] for minute in range(0, 60, 5)]
RAMPS = [
    {"name": "Alder", "type": "entry", "at": 1.4, "demand": [["06:00", 300], ["06:40", 600]]},
    {"name": "Birch", "type": "exit", "at": 3.6, "split": 0.15},
    {"name": "Cedar", "type": "entry", "at": 5.3, "demand": [["06:00", 500], ["07:50", 300]]},
]


def truth(date, scale=1.0):
    crash = {"type": "incident", "at": 4.5, "start": "09:10", "end": "09:35", "capacity": 1400}
    return scenario(
        diagram=DIAGRAM,
        road={"sections": [{"length": 8.5, "lanes": 3}, {"length": 1.5, "lanes": 2}]},
        initial={"density": 27},
        demand_scale=DAYS[date] * scale,
        boundary={
            "upstream": {"demand": [*RISE, ["07:00", 4250], ["07:45", 3200], ["08:20", 2400]]}
        },
        ramps=RAMPS,
        events=[crash] if date == CRASH_DAY else [],
        grid={"dt": "6 s", "start": "06:00", "duration": "270 min"},
        output={"every": "5 min"},
        scheme="ct",
    )


def write_files(folder):
    random, rows = np.random.default_rng(1), ["timestamp,station,flow (veh/h),speed (km/h)"]
    for date in DAYS:
        result = vtsim.run(truth(date))
        cells = np.abs(result.x[:, None] - STATIONS - 0.01).argmin(axis=0)
        speeds = result.speed[:, cells]
        flows = result["mean_density"][:, cells] * speeds * [BIASES.get(x, 1) for x in STATIONS]
        flows, speeds = (each * random.normal(1, 0.01, each.shape) for each in (flows, speeds))
        ramps = result["ramps/flow"] * random.normal(1, 0.02, (len(flows), len(RAMPS)))
        for at, values in enumerate(zip(flows, speeds, ramps, strict=True)):
            time = f"{date} {6 + at // 12:02}:{at % 12 * 5:02}"
            for x, flow, speed in zip(STATIONS, *values[:2], strict=True):
                rows.append(f"{time},S{x:.0f},{flow:.0f},{speed:.1f}")
            for ramp, flow in zip(RAMPS, values[2], strict=True):
                rows.append(f"{time},{ramp['name']},{flow * (ramp['name'] != DEAD):.0f},")
    (folder / "loops.csv").write_text("\n".join(rows))
    table = [f"S{x:.0f},mainline,{x},{3 if x < 8.5 else 2}" for x in STATIONS]
    table += [f"{ramp['name']},{ramp['type']},{ramp['at']},1" for ramp in RAMPS]
    (folder / "stations.csv").write_text("\n".join(["station,type,km,lanes", *table]))
