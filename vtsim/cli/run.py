"""`vtsim run`."""

from pathlib import Path

import click

from vtsim.cli import options
from vtsim.cli.check import grid_lines

_MOST_ENTRIES = 6


@click.command("run")
@click.argument("path", metavar="SCENARIO", type=options.FILE)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="The result file.  [default: the scenario's name with .h5, in this folder]",
)
@options.scheme
@options.dt
@options.settings
@options.as_json
def command(
    path: Path,
    output: Path | None,
    scheme: str | None,
    dt: str | None,
    settings: tuple[str, ...],
    as_json: bool,
) -> None:
    """Simulate a scenario, save the result and print a summary."""
    from vtsim.cli.terminal import print_json, print_lines, progress_bar
    from vtsim.results import summary_text
    from vtsim.results.measures import summarise
    from vtsim.results.writer import record
    from vtsim.scenario.scenario import load

    scenario = load(path, options.overrides(settings, scheme, dt))
    output = output or Path(f"{path.stem}.h5")
    with progress_bar("Simulating") as progress:
        summary = summarise(record(scenario, output, progress))
    if as_json:
        print_json(summary)
        return

    waiting = [f"{name}: {text}" for name, text in summary_text.describe_waiting(summary)]
    if len(waiting) > _MOST_ENTRIES:
        waiting[_MOST_ENTRIES - 1 :] = [f"and {len(waiting) - _MOST_ENTRIES + 1} more; see --json"]
    lines = [
        *grid_lines(scenario),
        *summary_text.describe(summary, scenario.display).items(),
        *(("" if place else "Waiting", text) for place, text in enumerate(waiting)),
        ("Vehicles", summary_text.describe_balance(summary["balance"])),
        ("Result", str(output)),
    ]
    print_lines(scenario.name, lines)
