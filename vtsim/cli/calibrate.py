"""`vtsim calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vtsim.cli import options
from vtsim.cli.detector_options import Detectors, detector_options

if TYPE_CHECKING:
    from vtsim.studies.calibrate.calibration import Calibration


@click.command("calibrate")
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    required=True,
    help="The scenario to write. Its series go beside it, as CSV.",
)
@detector_options
@click.option(
    "--direction",
    type=click.Choice(["rising", "falling"], case_sensitive=False),
    help="Which way the mileposts run along the road.  [default: as the data show]",
)
def command(output: Path, direction: str | None, **flags: Any) -> None:
    """Fit a scenario to loop detector data.

    DETECTORS are long tables of time, position, flow, and speed or density, as CSV or xlsx, or
    PeMS contour workbooks. All their days give the road's diagrams. One day gives the demands,
    the exits' shares and the bottlenecks' capacities.
    """
    detectors = Detectors(**flags)

    from vtsim.cli.terminal import print_lines, progress_bar
    from vtsim.detectors.measurements import post_name
    from vtsim.detectors.selection import select
    from vtsim.results.writer import record
    from vtsim.scenario.scenario import load
    from vtsim.studies.calibrate.calibration import calibrate
    from vtsim.studies.calibrate.writing import check_outputs, write_scenario
    from vtsim.studies.validate import score_text
    from vtsim.studies.validate.pairing import Pairing
    from vtsim.studies.validate.scores import validate

    check_outputs(output, detectors.paths)
    raw = detectors.read()
    selection = select(raw, lambda measured: measured.on(detectors.date), detectors.choices)
    with progress_bar("Calibrating") as progress:
        calibration = calibrate(selection, direction, progress)

    withheld = ", ".join(map(post_name, selection.withheld.posts))
    notes = [f"Calibrated from {', '.join(path.name for path in detectors.paths)}."]
    notes += [f"Dropped {post_name(post)}: {why}." for post, why in selection.dropped.items()]
    notes += [f"Withheld {withheld}."] if withheld else []
    written = write_scenario(calibration, output, notes, detectors.paths)

    # The fit that is reported is that of the files as they were written.
    scenario = load(output)
    scores, _ = validate(Pairing.of(record(scenario, None), raw, detectors.date), selection)
    known = calibration.measured.known
    gaps = "" if known.all() else f"; {1 - known.mean():.1%} of their values are gaps"
    lines = [
        ("Stations", f"{known.shape[1]} of {len(raw.posts)} used{gaps}"),
        *score_text.dropped(scores["dropped"]),
        *([("Withheld", withheld)] if withheld else []),
        *(("" if place else "Bottlenecks", text) for place, text in enumerate(_holds(calibration))),
        ("Fit", score_text.fit(scores["overall"], scenario.display)),
        ("Wrote", ", ".join([str(output), *(path.name for path in written[1:])])),
    ]
    print_lines(scenario.name, lines)


def _holds(calibration: "Calibration") -> list[str]:
    """What holds the day's queues."""
    lines = [
        f"{calibration.section_names[sections[0]]}: {capacity:,.0f} veh/h, with a queue for "
        f"{hours:.1f} h (section{'s' * (len(sections) > 1)} {', '.join(map(str, sections))})"
        for sections, capacity, hours in calibration.bottlenecks
    ]
    if events := calibration.problem.events:
        hours = sum(event.end - event.start for event in events)
        lines.append(f"passing drops in capacity: {len(events)}, for {hours:.1f} h in all")
    if calibration.blocked_hours:
        lines.append(f"queues from beyond the road's end, for {calibration.blocked_hours:.1f} h")
    return lines or ["none"]
