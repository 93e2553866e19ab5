"""`vtsim sweep`."""

from functools import partial
from pathlib import Path

import click

from vtsim.cli import options

_MOST_ROWS = 30


@click.command("sweep")
@click.argument("path", metavar="SCENARIO", type=options.FILE)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=V1,V2…",
    help="Values to try for a key. With several keys, every combination is run.",
)
@click.option("--cases", type=options.FILE, help="A CSV of cases: a column for each key.")
@click.option(
    "-o", "--output", type=options.FILE, help="The table.  [default: the scenario's name-sweep.csv]"
)
@click.option("--results", type=options.FILE, metavar="DIR", help="Save each result here too.")
@click.option("-j", "--jobs", type=click.IntRange(1, 1024), help="Cores to use.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@options.as_json
def command(
    path: Path,
    settings: tuple[str, ...],
    cases: Path | None,
    output: Path | None,
    results: Path | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Run many variations of a scenario into one table of measures.

    A case that fails is a row with its reason. If the sweep is interrupted, the same command
    goes on where it stopped.

    \b
      vtsim sweep scenario.yaml --set "ramps.Main St.demand=600,900,1200"
    """
    from vtsim.cli.terminal import print_json, print_table, progress_bar
    from vtsim.files.outputs import check_output
    from vtsim.results.summary_text import amount, seconds
    from vtsim.scenario.source import Source
    from vtsim.studies.sweep.cases import make_cases
    from vtsim.studies.sweep.cluster import run_on_cluster
    from vtsim.studies.sweep.local import cores, run_locally
    from vtsim.studies.sweep.sweep import Runner, sweep

    if not settings and not cases:
        raise click.UsageError("Say what to vary, with --set KEY=V1,V2 or --cases FILE.")
    if jobs and scheduler:
        raise click.UsageError("--jobs is for this machine; a cluster's workers set their own.")
    source, table = Source.read(path), output or Path(f"{path.stem}-sweep.csv")
    chosen = make_cases(options.overrides(settings), cases)
    check_output(table, [cases] if cases else [])
    runner: Runner = partial(run_locally, jobs=jobs or cores())
    if scheduler:
        runner = partial(run_on_cluster, address=scheduler)
    with progress_bar(f"Running {len(chosen):,} cases") as progress:
        outcomes = sweep(source, chosen, table, runner, results, progress)

    rows = list(zip(chosen, outcomes, strict=True))
    if failed := [(case, outcome) for case, outcome in rows if outcome.error]:
        first = f"Case {failed[0][0].label}: {failed[0][1].error}"
        click.echo(f"Warning: {len(failed)} of {len(rows)} cases failed. {first}", err=True)
    if as_json:
        listed = [
            {"case": c.label, "set": c.overrides, "error": o.error or None, "summary": o.summary}
            for c, o in rows
        ]
        print_json({"cases": listed})
        return

    keys = list(dict.fromkeys(key for case in chosen for key in case.overrides))
    shown = []
    for case, outcome in rows[:_MOST_ROWS]:
        measures = ["failed", "", ""]
        if summary := outcome.summary:
            totals = amount(summary["delay_veh_h"]), amount(summary["time_veh_h"])
            measures = [*totals, seconds(summary["travel_time"]["mean_s"])]
        shown.append([case.label, *(case.overrides.get(key, "") for key in keys), *measures])
    print_table(["case", *keys, "delay (veh·h)", "time (veh·h)", "travel time (mean)"], [shown])
    more = f"{len(rows) - _MOST_ROWS:,} more cases. " if len(rows) > _MOST_ROWS else ""
    click.echo(f"\n{more}All measures are in {table}.")
