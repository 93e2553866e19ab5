"""One self-contained HTML page for a result, or for a base and its alternatives."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from vtsim.errors import InputError
from vtsim.plots.curves import draw_travel_times
from vtsim.plots.maps import check_comparable, draw_map
from vtsim.plots.style import png_bytes
from vtsim.results import summary_text
from vtsim.results.measures import summarise
from vtsim.results.stored import Stored
from vtsim.version import __version__

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 84rem; margin: 2rem auto; padding: 0 1.2rem; overflow-wrap: break-word; }}
h1 {{ font-size: 1.6rem; }}
h2 {{ font-size: 1.15rem; margin-top: 2.2rem; }}
.scroll {{ overflow-x: auto; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; }}
th, td {{ text-align: left; vertical-align: top; padding: .4rem 1.6rem .4rem 0;
         border-bottom: 1px solid #ddd; max-width: 24rem; }}
tbody th {{ min-width: 8.5rem; }}
thead th {{ border-bottom: 2px solid #1b1b1b; }}
.figures {{ display: grid; gap: 1rem;
           grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); }}
img {{ width: 100%; max-width: 52rem; }}
small, footer {{ color: #555; }}
footer {{ margin-top: 2.5rem; font-size: .85rem; }}
</style>
</head>
<body>
<h1>{title}</h1>
{body}
<footer>Made with vtsim {version}. Delay is time beyond that at free-flow speed, with waiting at
entries included. Travel time is from end to end, for departures that arrive within the run.
</footer>
</body>
</html>
"""
_COMPARED = {
    "Vehicle distance": "distance_veh_km",
    "Vehicle time": "time_veh_h",
    "Delay": "delay_veh_h",
}
_MOST_ENTRIES = 40


def report_page(results: Sequence[Stored]) -> str:
    """The first result is the base. Its units serve for all."""
    base, named = results[0], dict(zip(_names(results), results, strict=True))
    display, summaries = base.scenario.display, [summarise(result) for result in results]
    size = (8.0, 4.6) if len(results) == 1 else (5.6, 3.9)

    def maps(field: str, chosen: Iterable[str], **options: Any) -> str:
        return _figures(
            (
                f"Time–space map of {field}: {name}",
                draw_map(named[name], field, display=display, title=name, size=size, **options),
            )
            for name in chosen
        )

    fastest = max(result.profile("free_flow_speed").max() for result in results)
    others = [name for name in list(named)[1:] if _comparable(named[name], base)]
    sections = {
        "Measures": _unlike([name for name in list(named)[1:] if name not in others])
        + _table(named, _measure_rows(results, summaries)),
        "Waiting at entries": _table(named, _waiting_rows(summaries))
        or "<p>No vehicle waited.</p>",
        "Travel time": _figures([("Travel time by departure time", draw_travel_times(named))]),
        "Speed": maps("speed", named, top=fastest),
        "Change in speed from the base": maps("speed", others, base=base, top=fastest),
        "Density": maps("density", named, top=_greatest(results, "mean_density")),
        "Flow": maps("flow", named, top=max(r.profile("capacity").max() for r in results)),
        "Runs": _table(named, _run_rows(results, summaries)),
    }
    body = "\n".join(f"<h2>{title}</h2>\n{html}" for title, html in sections.items() if html)
    title = base.scenario.name
    if len(results) > 1:
        title += f": the base and {len(results) - 1} alternative{'s' * (len(results) > 2)}"
    return _PAGE.format(title=escape(title), body=body, version=__version__)


def _names(results: Sequence[Stored]) -> list[str]:
    """The first kind of name that tells the results apart."""
    for names in (
        [result.scenario.name for result in results],
        [Path(result.label).stem for result in results],
    ):
        if len(set(names)) == len(results):
            return names
    return [f"{number}. {result.label}" for number, result in enumerate(results, start=1)]


def _comparable(result: Stored, base: Stored) -> bool:
    try:
        check_comparable(result, base)
    except InputError:
        return False
    return True


def _unlike(names: Iterable[str]) -> str:
    warning = "covers another length of road or other times than the base, so its totals differ"
    return "".join(
        f"<p><strong>{escape(name)}</strong> {warning} for that reason too.</p>\n" for name in names
    )


def _greatest(results: Sequence[Stored], field: str) -> float:
    return max(
        float(result.read(field, rows).max())
        for result in results
        for rows in result.blocks(len(result.t_mid))
    )


def _measure_rows(
    results: Sequence[Stored], summaries: list[dict[str, Any]]
) -> dict[str, list[str]]:
    rows: dict[str, list[str]] = {}
    system = results[0].scenario.display.system
    for result, summary in zip(results, summaries, strict=True):
        for label, text in summary_text.describe(
            summary, result.scenario.display.in_units(system)
        ).items():
            cell, key = escape(text), _COMPARED.get(label)
            if key and summary is not summaries[0] and summaries[0][key] > 0:
                cell += f" <small>({summary[key] / summaries[0][key] - 1:+z.1%})</small>"
            rows.setdefault(label, []).append(cell)
    return rows


def _waiting_rows(summaries: list[dict[str, Any]]) -> dict[str, list[str]]:
    columns = [dict(summary_text.describe_waiting(summary)) for summary in summaries]
    names = list(dict.fromkeys(name for column in columns for name in column))[:_MOST_ENTRIES]
    return {name: [escape(column.get(name, "none")) for column in columns] for name in names}


def _run_rows(results: Sequence[Stored], summaries: list[dict[str, Any]]) -> dict[str, list[str]]:
    return {
        "File": [escape(Path(result.label).name) for result in results],
        "Grid": [escape(summary_text.describe_grid(summary)) for summary in summaries],
        "Vehicles": [
            escape(summary_text.describe_balance(summary["balance"])) for summary in summaries
        ],
    }


def _table(names: Iterable[str], rows: dict[str, list[str]]) -> str:
    """Names and labels are text; cells are HTML."""
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in names)
    body = "".join(
        f'<tr><th scope="row">{escape(label)}</th><td>{"</td><td>".join(cells)}</td></tr>\n'
        for label, cells in rows.items()
    )
    table = f"<table><thead><tr><td></td>{head}</tr></thead>\n<tbody>\n{body}</tbody></table>"
    return f'<div class="scroll">{table}</div>' if rows else ""


def _figures(figures: Iterable[tuple[str, Figure]]) -> str:
    images = "".join(
        f'<img alt="{escape(about)}" '
        f'src="data:image/png;base64,{base64.b64encode(png_bytes(figure)).decode()}">\n'
        for about, figure in figures
    )
    return f'<div class="figures">\n{images}</div>' if images else ""
