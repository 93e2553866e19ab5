"""`vtsim report`."""

from pathlib import Path

import click

from vtsim.cli import options


@click.command("report")
@click.argument(
    "paths", metavar="RESULT [ALTERNATIVE]...", type=options.FILE, nargs=-1, required=True
)
@click.option(
    "-o", "--output", type=options.FILE, help="The page.  [default: the first name with .html]"
)
def command(paths: tuple[Path, ...], output: Path | None) -> None:
    """Write one HTML page of measures and pictures.

    With several results, the first is the base and the others stand beside it. The page needs no
    other file and no network.
    """
    from vtsim.files.outputs import check_output, write_text
    from vtsim.plots.report.runs import report_page
    from vtsim.results.stored import open_stored

    output = output or Path(f"{paths[0].stem}.html")
    check_output(output, paths, (".html", ".htm"))
    write_text(output, report_page([open_stored(path) for path in paths]))
    click.echo(f"Wrote {output}.")
