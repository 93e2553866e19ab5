"""`vtsim plot`."""

from pathlib import Path

import click

from vtsim.cli import options

_MAP = {"trajectories", "minus"}
_TAKES = {
    **dict.fromkeys(("density", "flow", "speed", "N", "inflow"), _MAP),
    **{picture: {"at"} for picture in ("counts", "oblique", "history", "diagram")},
    "profile": {"time"},
    "travel-time": set(),
    "animation": set(),
}


@click.command("plot")
@click.argument("path", metavar="RESULT", type=options.FILE)
@click.argument(
    "picture", metavar="[PICTURE]", type=click.Choice(list(_TAKES), False), default="density"
)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="A .png, .svg or .pdf; for an animation, a .gif.  [default: RESULT-PICTURE.png]",
)
@options.places
@click.option("--time", metavar="T1,T2…", help="Times, such as 07:20 or 20min.")
@click.option("--trajectories", type=click.IntRange(1, 2000), metavar="N", help="Draw N vehicles.")
@click.option("--minus", type=options.FILE, metavar="BASE", help="Map the change from this result.")
def command(
    path: Path,
    picture: str,
    output: Path | None,
    at: str | None,
    time: str | None,
    trajectories: int | None,
    minus: Path | None,
) -> None:
    """Draw a picture of a result.

    \b
    PICTURE is one of:
      density, flow, speed, N, inflow   a time–space map; density by default
      counts, oblique                   cumulative counts --at some places
      profile                           the road at some --time
      history                           traffic over time --at some places
      diagram                           the diagram with simulated points
      travel-time                       by departure time
      animation                         the density profile as time passes
    """
    from vtsim.files.outputs import check_output
    from vtsim.plots import PICTURES, curves
    from vtsim.plots.animation import save_animation
    from vtsim.plots.maps import draw_map
    from vtsim.plots.style import save
    from vtsim.results.stored import open_stored

    options.refuse_unused(picture, _TAKES, at=at, time=time, trajectories=trajectories, minus=minus)
    formats = (".gif",) if picture == "animation" else PICTURES
    output = output or Path(f"{path.stem}-{picture}{'-change' * bool(minus)}{formats[0]}")
    check_output(output, filter(None, [path, minus]), formats)
    result = open_stored(path)
    name, display = result.scenario.name, result.scenario.display
    places = options.listed("--at", at, display.parse_place)
    times = options.listed("--time", time, display.parse_time)
    spread = [0.0, display.length / 2, display.length]

    if picture == "animation":
        save_animation(result, output)
    elif picture in ("counts", "oblique"):
        save(curves.draw_counts(result, places or spread, oblique=picture == "oblique"), output)
    elif picture == "history":
        save(curves.draw_histories(result, places or spread[1:2]), output)
    elif picture == "profile":
        save(curves.draw_profiles(result, times or [result.t[-1] / 2, result.t[-1]]), output)
    elif picture == "diagram":
        save(curves.draw_diagram(result, places), output)
    elif picture == "travel-time":
        save(curves.draw_travel_times({path.stem: result}, name), output)
    else:
        base, title = (
            (open_stored(minus), f"{path.stem} minus {minus.stem}") if minus else (None, None)
        )
        save(
            draw_map(result, picture, trajectories=trajectories or 0, base=base, title=title),
            output,
        )
    click.echo(f"Wrote {output}.")
