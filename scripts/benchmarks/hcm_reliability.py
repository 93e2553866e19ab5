"""The Highway Capacity Manual's example 7: a year's reliability of six miles of freeway."""

import json
from pathlib import Path

import numpy as np

import vtsim
from vtsim.results.writer import record
from vtsim.scenario import hcm
from vtsim.studies.reliability.days import Days
from vtsim.studies.reliability.draws import Exposure
from vtsim.studies.reliability.statistics import percentiles

from .hcm_examples import road_of

DAYS = 240
SEEDS = range(1, 11)


def example(folder):
    """The scenario, from the example's inputs alone."""
    given = json.loads(Path(folder, "ep7-input.json").read_bytes())
    keys = {
        "variation": _variation(given["scenario_generation"]),
        "grid": {"dt": "5 s", "start": "16:00", "duration": "3 h"},
        "output": {"every": "1 min"},
    }
    return vtsim.load(road_of(given["facility"]) | keys)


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
        found = vtsim.reliability(scenario, days=DAYS, seed=seed).iloc[0]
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
