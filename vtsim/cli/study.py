"""What `converge` and `compare` share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from vtsim.cli import options

_OPTIONS = (
    click.option(
        "--dt", "steps", metavar="TIMES", help="The steps to try.  [default: 40s,20s,…,1s]"
    ),
    click.option("--at", metavar="X", help="Measure errors at this place only."),
    options.settings,
    click.option("-o", "--output", type=options.FILE, help="Save the report: .csv, .md or .json."),
    click.option(
        "--plot", type=options.FILE, help="Draw errors against the step: .png, .svg or .pdf."
    ),
    options.as_json,
)


def study_options(command: Callable[..., None]) -> Any:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def run_study(
    path: Path | None,
    schemes: Sequence[str],
    steps: str | None,
    at: str | None,
    settings: tuple[str, ...],
    output: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    from vtsim.cli.terminal import print_json, print_table, progress_bar
    from vtsim.files.outputs import check_output, write_text
    from vtsim.files.times import parse_interval
    from vtsim.plots import PICTURES
    from vtsim.scenario.examples import PAPER, example
    from vtsim.scenario.scenario import Scenario
    from vtsim.scenario.schema.fields import word
    from vtsim.scenario.source import Source
    from vtsim.solvers.schemes import SCHEMES
    from vtsim.studies import convergence_report
    from vtsim.studies.converge import converge

    scenario = Scenario.read(
        Source.read(path or example(PAPER)).changed(options.overrides(settings))
    )
    scenario.warn()
    with options.reading("the scheme"):
        names = [word(name, tuple(SCHEMES)) for name in schemes]
    hours = options.listed("--dt", steps, parse_interval)
    with options.reading("--at"):
        place = None if at is None else scenario.display.parse_place(at)
    for file, formats in (output, convergence_report.FORMATS), (plot, PICTURES):
        if file:
            check_output(file, scenario.source.paths, formats)

    with progress_bar("Refining") as progress:
        study = converge(scenario, names, hours, place, progress)
    if output:
        write_text(output, convergence_report.as_text(study, output.suffix.lower()))
    if plot:
        from vtsim.plots.convergence import draw_convergence
        from vtsim.plots.style import save

        errors = {
            name: [(r.dt_s, r.rmse_density) for r in rows] for name, rows in study.schemes.items()
        }
        save(draw_convergence(errors, scenario.name), plot)
    if as_json:
        print_json(convergence_report.as_json(study))
        return
    where = "" if place is None else f" at {scenario.display.show_place(place)}"
    click.secho(f"{scenario.name}: root-mean-square errors{where}", bold=True)
    click.echo(f"Reference: {study.reference}.\n")
    print_table(*convergence_report.as_table(study))
