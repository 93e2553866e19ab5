"""The Highway Capacity Manual's example 7: a year's reliability of six miles of freeway."""

import json
from pathlib import Path

import numpy as np

from vtsim import reliability
from vtsim.results.writer import record
from vtsim.scenario import hcm
from vtsim.scenario.scenario import Scenario
from vtsim.scenario.source import Source
from vtsim.studies.reliability.days import Days
from vtsim.studies.reliability.draws import Exposure
from vtsim.studies.reliability.statistics import percentiles

DAYS = 240
SEEDS = range(1, 11)

_CARS_A_LANE = (1600 / 60, 1600), (45, 2300), (190, 0)
"""The diagram's corners, per mile and per hour: the end of free flow, capacity, and a jam."""


def example(folder):
    """The scenario, from the example's inputs alone."""
    given = json.loads(Path(folder, "ep7-input.json").read_bytes())
    facility = given["facility"]
    vehicles = 1 / (1 + facility["heavy_vehicle_pct"])  # On level ground a truck is two cars.

    def series(values):
        return [[f"{15 * period} min", float(value)] for period, value in enumerate(values)]

    flow, feet, ramps, sections = np.array(facility["mainline_demand"]), 0, [], []
    for segment in facility["segments"]:
        if joining := segment.get("on_ramp_demand"):
            ramps.append({"type": "entry", "at": f"{feet} ft", "demand": series(joining)})
            flow = flow + joining
        feet += segment["length_ft"]
        if leaving := segment.get("off_ramp_demand"):
            ramps.append({"type": "exit", "at": f"{feet} ft", "split": series(leaving / flow)})
            flow = flow - leaving
        if not sections or sections[-1]["lanes"] != segment["lanes"]:
            sections.append({"length": 0, "lanes": segment["lanes"]})
        sections[-1]["length"] += segment["length_ft"] / 5280
    tree = {
        "units": "us",
        "diagram": {
            "points": (np.array(_CARS_A_LANE) * vehicles).tolist(),
            "capacity_drop": facility["queue_discharge_drop"],
        },
        "road": {"sections": sections},
        "initial": {"density": facility["mainline_demand"][0] / facility["ffs"]},
        "boundary": {"upstream": {"demand": series(facility["mainline_demand"])}},
        "ramps": ramps,
        "variation": _variation(given["scenario_generation"]),
        "grid": {"dt": "5 s", "start": "16:00", "duration": "3 h"},
        "output": {"every": "1 min"},
    }
    return Scenario.read(Source(Path("example-7.yaml"), tree))


def _variation(given):
    weather, incidents = given["weather"], given["incidents"]
    shares = np.transpose(weather["probabilities_by_month"])
    return {
        "demand": {
            "table": [row[:5] for row in given["demand_multipliers"]],
            "counted_on": {"month": given["seed_month"], "weekday": given["seed_weekday"]},
        },
        "incidents": {
            "crash_rate": incidents["crash_rate_per_100mvmt"],
            "incidents_per_crash": incidents["incident_to_crash_ratio"],
        },
        "weather": [
            {
                "kind": kind,
                "share": float(share),
                "duration": f"{minutes} min",
                "months": (np.flatnonzero(by_month == share) + 1).tolist(),
            }
            for kind, by_month, minutes in zip(
                hcm.WEATHER, shares, weather["durations_min"], strict=True
            )
            for share in np.unique(by_month[by_month > 0])
        ],
    }


def as_the_manual_measures(scenario, seed):
    """The median, mean and 95th percentile of the same days' index, by the manual's definition.

    Each 15 minutes give one travel time: the sum over the road of length over mean speed. It
    leaves out the wait before the road, and is weighted by the distance that was driven.
    """
    [road] = Days((scenario.source,), Exposure.of(record(scenario, None)), seed).roads
    indices, weights = [], []
    for number in range(DAYS):
        result = record(road.scenario_on(road.draws.day(number)), None)
        widths, shape = np.diff(result.x_edge), (-1, 15, len(result.x))
        density, speed = (result.read(name).reshape(shape) for name in ("mean_density", "speed"))
        flow = (density * speed).mean(axis=1)
        pace = density.mean(axis=1) / flow
        indices.append(pace @ widths / np.sum(widths / result.profile("free_flow_speed")))
        weights.append(flow @ widths)
    median, high = percentiles(np.array(indices), np.array(weights), [0.5, 0.95])
    return median, np.average(indices, weights=weights), high


def compare(options):
    folder = options.i210.parents[1] / "hcm"
    if not folder.exists():
        print(f"skipped: the manual's examples are not at {folder}")
        return
    published = json.loads((folder / "published.json").read_bytes())["ep7_exhibit_25_104"]
    scenario, ours = example(folder), {"vtsim": [], "vtsim's days, the manual's index": []}
    for seed in SEEDS:
        found = reliability(scenario, days=DAYS, seed=seed).iloc[0]
        ours["vtsim"].append(found[["tti.p50", "tti.mean", "tti.p95"]].tolist())
        ours["vtsim's days, the manual's index"].append(as_the_manual_measures(scenario, seed))

    print(f"{'travel time index':<36}{'median':<22}{'mean':<22}95th percentile")
    print(
        f"{'published':<36}"
        + "".join(f"{published[k]:<22.2f}" for k in ("tti50", "tti_mean", "pti"))
    )
    for name, values in ours.items():
        cells = (f"{np.mean(v):.2f} ({min(v):.2f} to {max(v):.2f})" for v in np.transpose(values))
        print(f"{name:<36}" + "".join(f"{cell:<22}" for cell in cells))
    print(f"Means and ranges over {len(SEEDS)} seeds of {DAYS} days.")
