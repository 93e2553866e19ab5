"""Cumulative counts, drawn so that trip times and delay can be read between them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vtsim.plots.style import GREY, figure_of, legend, panels, shortened, styled, time_axis
from vtsim.results.stored import Stored
from vtsim.results.waiting import FEW
from vtsim.results.window import Window


@styled
def draw_counts(
    result: Stored,
    places: Sequence[float],
    window: Window,
    axes: Axes | None = None,
    *,
    oblique: bool = False,
) -> Figure:
    """Each curve is the count at the last place, plus the vehicles between its own and that one.

    So a vehicle has one number on all the curves. Traffic that joins or leaves in between is
    added to the curves upstream of it, or taken from them, at the time when it does so.
    Oblique curves take away a steady flow, so that changes in flow stand out.
    """
    display, [axes] = result.scenario.display, panels(axes, (8.6, 4.5))
    edges, t = np.unique(result.edge_at(places)), result.t
    surfaces = np.array([result.read("N", np.s_[:, edge]) for edge in edges])
    counts = result.read("count", np.s_[:, edges[-1]]) + surfaces - surfaces[-1]
    curves = {
        display.show_place(result.x_edge[edge]): count
        for edge, count in zip(edges, counts, strict=True)
    }
    waiting = result.read("queues/upstream")
    if edges[0] == 0 and waiting.max() > FEW:
        curves = {"demand": counts[0] + waiting} | curves

    passed = np.diff(np.interp([window.start, window.end], t, counts[-1]))[0]
    steady = float(f"{passed / window.duration:.2g}") if oblique else 0.0
    shown = window.frames(result)
    keys: dict[str, Artist] = {}
    for name, count in curves.items():
        [keys[name]] = axes.plot(t[shown], (count - steady * t)[shown])
    if len(curves) > 1:
        between = slice(edges[0], edges[-1])
        trip = np.sum((np.diff(result.x_edge) / result.profile("free_flow_speed"))[between])
        first, last = next(iter(curves.values())), counts[-1] - steady * t
        due = np.interp(t - trip, t, first, left=np.nan) - steady * t
        [keys[f"due at {list(curves)[-1]}\nin free flow"]] = axes.plot(
            t[shown], due[shown], "--", color=GREY, lw=1
        )
        keys["delay"] = axes.fill_between(
            t[shown], last[shown], np.maximum(due, last)[shown], color="#D55E00", alpha=0.16, lw=0
        )

    label = f"count − {steady:,.6g} veh/h × time" if oblique else "cumulative count"
    axes.set(ylabel=f"{label} (veh)", xlim=(window.start, window.end))
    axes.set_title(shortened(result.scenario.name, 70))
    axes.grid(alpha=0.25)
    time_axis(axes.xaxis, display.timeline, span=window.duration)
    legend(axes, keys)
    if np.abs(np.diff(counts[0] - result.read("count", np.s_[:, edges[0]]))).sum() > 0.5:
        axes.set_title("includes ramp traffic between the places", loc="right", size=8)
    return figure_of(axes)
