"""`vtsim export`."""

from pathlib import Path

import click

from vtsim.cli import options
from vtsim.errors import InputError

_FIELDS = ("density", "flow", "speed", "count", "N", "mean_density", "inflow", "lateral-queue")
_TAKES: dict[str, set[str]] = {
    **{table: set() for table in (*_FIELDS, "ramps", "measures", "travel-time")},
    **{table: {"vehicles"} for table in ("trajectories", "X", "T")},
    "detectors": {"at", "every"},
}


@click.command("export")
@click.argument("path", metavar="RESULT", type=options.FILE)
@click.argument(
    "table", metavar="[TABLE]", type=click.Choice(list(_TAKES), False), default="density"
)
@click.option("-o", "--output", type=options.FILE, help="A .csv.  [default: standard output]")
@options.places
@click.option("--every", metavar="TIME", help="The detectors' interval.  [default: the result's]")
@click.option(
    "--vehicles",
    type=click.IntRange(1, 10_000),
    metavar="N",
    help="How many trajectories, or labels n.  [default: 50]",
)
def command(
    path: Path,
    table: str,
    output: Path | None,
    at: str | None,
    every: str | None,
    vehicles: int | None,
) -> None:
    """Write a tidy CSV from a result, with units in its header.

    \b
    TABLE is one of:
      density, flow, speed, count, N, mean_density, inflow, lateral-queue
                     a row for each time and place; density by default
      ramps          flows and queues at the ramps and the upstream end
      measures       the summary
      travel-time    by departure time
      detectors      virtual loop detectors --at some places
      trajectories   paths of vehicles
      X, T           the paper's X(t,n) and T(n,x), where they exist
    """
    from vtsim.cli.terminal import print_csv
    from vtsim.files.csv_text import write_csv
    from vtsim.files.outputs import check_output, replacing_text
    from vtsim.files.times import parse_interval
    from vtsim.results import export
    from vtsim.results.stored import open_stored

    options.refuse_unused(table, _TAKES, at=at, every=every, vehicles=vehicles)
    if output:
        check_output(output, [path], (".csv",))
    result = open_stored(path)
    if table == "detectors":
        places = options.listed("--at", at, result.scenario.display.parse_place)
        if not places:
            raise click.UsageError("Say where the detectors are, as in --at 1,2.5,4.")
        with options.reading("--every"):
            rows = export.detectors(result, places, parse_interval(every) if every else None)
    elif table in _FIELDS:
        name = table.replace("lateral-queue", "queues/lateral")
        if not result.has(name):
            remedy = "Only the inflow type `merge` has them; for ramps, export `ramps`."
            raise InputError("this result has no lateral queues", remedy, file=path)
        rows = export.field(result, name)
    elif _TAKES[table]:
        tables = {"trajectories": export.trajectories, "X": export.positions, "T": export.times}
        rows = tables[table](result, vehicles or 50)
    else:
        rows = {"ramps": export.ramps, "measures": export.measures}.get(table, export.travel)(
            result
        )

    if output is None:
        print_csv(rows)
        return
    with replacing_text(output) as stream:
        write_csv(stream, rows)
    click.echo(f"Wrote {output}.")
