"""A summary in words, in the scenario's units and on its clock."""

from typing import Any

from vtsim.files import units
from vtsim.files.timeline import show_duration
from vtsim.results.travel import DID_NOT_ARRIVE
from vtsim.scenario.display import Display


def amount(value: float) -> str:
    """Four digits or so, and no exponent unless it is tiny."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def seconds(value: float | None) -> str:
    return DID_NOT_ARRIVE if value is None else show_duration(value / 3600)


def describe(summary: dict[str, Any], display: Display) -> dict[str, str]:
    """A line for each of a run's main measures."""
    length = display.unit(units.LENGTH)
    distance = float(display.convert(summary["distance_veh_km"], units.LENGTH))
    return {
        "Vehicle distance": f"{amount(distance)} veh·{length}",
        "Vehicle time": f"{amount(summary['time_veh_h'])} veh·h",
        "Delay": f"{amount(summary['delay_veh_h'])} veh·h",
        "Travel time": _travel(summary["travel_time"], display),
        "Longest queue": _queue(summary["queue"], display),
    }


def describe_waiting(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A line for each entry at which vehicles waited, worst first."""
    entries = [{"name": "the upstream end"} | summary["upstream"], *summary["entries"]]
    return [
        (
            entry["name"],
            f"{amount(entry['waiting_veh_h'])} veh·h; {seconds(entry['mean_wait_s'])} each; "
            f"longest queue {amount(entry['longest_queue_veh'])} veh",
        )
        for entry in sorted(entries, key=lambda entry: -entry["waiting_veh_h"])
        if entry["waiting_veh_h"] > 1e-6
    ]


def describe_grid(summary: dict[str, Any]) -> str:
    steps = f"{summary['steps']:,} steps of {seconds(summary['dt_s'])}"
    return f"{summary['scheme']}, {summary['cells']:,} cells, {steps}"


def describe_balance(balance: dict[str, float]) -> str:
    text = (
        f"{amount(balance['initial'])} at first + {amount(balance['entered'])} in "
        f"− {amount(balance['exited'])} out = {amount(round(balance['on_road'], 9))} on the road "
        f"(error {balance['error']:.0e})"
    )
    extras = [
        f"{amount(balance[key])} {key}" for key in ("waiting", "refused") if balance[key] > 1e-6
    ]
    return "; ".join([text, *extras])


def _travel(travel: dict[str, Any], display: Display) -> str:
    free, timeline = f"free flow {seconds(travel['free_flow_s'])}", display.timeline
    if travel["mean_s"] is None:
        return f"{DID_NOT_ARRIVE} within the run ({free})"
    if travel["longest_s"] < travel["free_flow_s"] * 1.001:
        text = f"{seconds(travel['mean_s'])} (free flow)"
    else:
        text = (
            f"mean {seconds(travel['mean_s'])}, longest {seconds(travel['longest_s'])} "
            f"leaving at {timeline.clock(travel['longest_departs_h'])} ({free})"
        )
    # Those who leave too late to arrive on any road are no news.
    missed = travel["did_not_arrive_from_h"]
    if missed is not None and missed + 1.1 * travel["longest_s"] / 3600 < timeline.duration:
        text += f"; from {timeline.clock(missed)} on, {DID_NOT_ARRIVE}"
    return text


def _queue(queue: dict[str, Any], display: Display) -> str:
    if not queue["longest_km"]:
        return "none"
    clock, cleared = display.timeline.clock, queue["cleared_h"]
    return (
        f"{display.show(queue['longest_km'], units.LENGTH, '.3g')} behind "
        f"{display.show_place(queue['head_km'])} at {clock(queue['at_h'])}; "
        + ("not cleared by the end" if cleared is None else f"cleared at {clock(cleared)}")
    )
