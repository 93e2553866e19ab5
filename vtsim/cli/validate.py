"""`vtsim validate`."""

from pathlib import Path
from typing import Any

import click

from vtsim.cli import options
from vtsim.cli.detector_options import Detectors, detector_options


@click.command("validate")
@click.argument("path", metavar="RESULT", type=options.FILE)
@detector_options
@click.option(
    "--plot",
    type=options.FILE,
    help="Draw measured beside simulated speed, as .png, .svg or .pdf.",
)
@options.as_json
def command(path: Path, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Compare a result with loop detector data.

    DETECTORS are read and screened as by `vtsim calibrate`, so give the same files and options.
    The day is the result's own, unless --day names another.
    """
    detectors = Detectors(**flags)

    from vtsim.cli.terminal import print_json, print_lines, print_table
    from vtsim.detectors.selection import select
    from vtsim.files.outputs import check_output
    from vtsim.plots import PICTURES
    from vtsim.results.stored import open_stored
    from vtsim.studies.validate import score_text
    from vtsim.studies.validate.pairing import Pairing
    from vtsim.studies.validate.scores import validate

    inputs = [path, *detectors.paths]
    if plot:
        check_output(plot, inputs, PICTURES)
    result, raw = open_stored(path), detectors.read()
    pairing = Pairing.of(result, raw, detectors.date)
    scores, pair = validate(pairing, select(raw, pairing.window, detectors.choices))
    name, display = result.scenario.name, result.scenario.display
    if plot:
        from vtsim.plots.style import save
        from vtsim.plots.validation import draw_speeds

        speeds = pair.measured.speed, pair.simulated.speed
        save(draw_speeds(*speeds, pair.edges, pair.x, display, name), plot, inputs)
    if as_json:
        print_json(scores)
        return

    groups = score_text.rows(scores, display, "overall")
    if scores["withheld"]:
        groups += score_text.rows(scores["withheld"], display, "withheld")
    lines = [
        ("Fit", score_text.fit(scores["overall"], display)),
        *score_text.totals(scores, display),
        *score_text.dropped(scores["dropped"]),
        *([("Picture", str(plot))] if plot else []),
    ]
    print_lines(name, lines)
    click.echo()
    print_table(score_text.headings(display), groups)
