"""A calibration's summary in words."""

from vtsim.results.number_text import rounded
from vtsim.scenario.display import Display
from vtsim.studies.calibrate.records import CalibrationRecord
from vtsim.studies.detectors.measurements import post_name
from vtsim.studies.fitting.features import BottleneckRow, EventRow, RampRow
from vtsim.studies.validate.wording import Lines, fit_lines, labelled, station_lines

_WORTH_NAMING = 0.25
"""In hours a day."""
_MOST_EVENTS = 8


def calibration_lines(summary: CalibrationRecord, display: Display) -> Lines:
    trust, withheld = summary.trust, summary.withheld.stations if summary.withheld else []
    used = len(summary.stations)
    stations = f"{used} of {used + len(withheld) + len(summary.dropped)} used"
    aside = ", ".join(post_name(each.milepost) for each in withheld)
    daily = " a day" * (len(summary.days) > 1)
    delays = [
        rounded(mean)
        + " veh·h"
        + f" a day ({rounded(least)} to {rounded(most)})" * bool(daily)
        + case
        for mean, (least, most), case in (
            (trust.delay_veh_h, trust.delay_range_veh_h, ""),
            (
                trust.delay_2_percent_less_veh_h,
                trust.delay_2_percent_less_range_veh_h,
                " at 2% less demand",
            ),
            (
                trust.delay_2_percent_more_veh_h,
                trust.delay_2_percent_more_range_veh_h,
                " at 2% more",
            ),
        )
    ]
    largest = max(trust.share_from_events, trust.share_from_downstream, trust.share_waiting)
    shares = (
        f"{trust.share_from_events:.0%} of it rests on events and "
        f"{trust.share_from_downstream:.0%} on the downstream supply; "
        f"of all of it, {trust.share_waiting:.0%} is waiting to get on"
    )
    return [
        ("Stations", stations),
        *station_lines(summary),
        *labelled("Withheld", filter(None, [aside])),
        ("Ramps", _ramps(summary.ramps)),
        *labelled("Bottlenecks", _bottlenecks(summary.bottlenecks, daily)),
        *labelled("Events", _events(summary.events, dated=bool(daily))),
        *fit_lines(summary, display),
        *labelled("Delay", delays),
        *([("", shares)] if largest >= 0.005 else []),
        *labelled("Caution", trust.cautions),
    ]


def _ramps(ramps: list[RampRow]) -> str:
    dead = [ramp.name for ramp in ramps if ramp.listed and not ramp.counted]
    counts = {
        "counted": sum(bool(ramp.counted) for ramp in ramps),
        f"inferred for want of counts ({', '.join(dead)})": len(dead),
        "inferred as net flows between stations": sum(not ramp.listed for ramp in ramps),
    }
    return "; ".join(f"{count} {kind}" for kind, count in counts.items() if count) or "none"


def _bottlenecks(bottlenecks: list[BottleneckRow], daily: str) -> list[str]:
    lines = [
        f"{each.section}: {each.capacity_veh_h:,.0f} veh/h"
        + f" ± {each.capacity_spread:.0%} by day" * (each.capacity_spread >= 0.005)
        + f", {each.capacity_drop:.0%} less once it breaks down" * bool(each.capacity_drop)
        + f", with a queue for {each.simulated_queue_h:.1f} h{daily}"
        for each in bottlenecks
        if each.simulated_queue_h >= _WORTH_NAMING
    ]
    if rest := len(bottlenecks) - len(lines):
        lines.append(f"{rest} {'more ' * bool(lines)}with little or no queue")
    if bottlenecks and not any(each.capacity_drop for each in bottlenecks):
        lines.append("no capacity drop was seen, so in this model metering cannot raise the flow")
    return lines or ["none was seen, so every capacity is assumed"]


def _events(events: list[EventRow], *, dated: bool) -> list[str]:
    lines = [
        f"{each.date}, " * dated
        + f"{each.start} to {each.end}, {each.name}: {each.capacity_veh_h:,.0f} veh/h"
        for each in events[:_MOST_EVENTS]
    ]
    if rest := len(events) - len(lines):
        lines.append(f"{rest} more, which the scenario lists")
    return lines or ["none"]
