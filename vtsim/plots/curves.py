"""Line charts: counts, profiles, histories, travel times and the fundamental diagram."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vtsim.files import units
from vtsim.plots.style import COLOURS, GREY, shortened, styled, time_axis
from vtsim.results.stored import Stored
from vtsim.results.travel import travel_times

_PANELS = (("density", units.DENSITY), ("flow", units.FLOW), ("speed", units.SPEED))
_MOST_POINTS = 20_000


@styled
def draw_counts(result: Stored, places: Sequence[float], *, oblique: bool = False) -> Figure:
    """Oblique curves take away a steady flow, so that changes in flow stand out."""
    display, figure = result.scenario.display, Figure(figsize=(8, 4.5))
    axes, edges = figure.subplots(), result.edge_at(places)
    counts = np.array([result.read("count", np.s_[:, edge]) for edge in edges])
    steady = float(f"{counts[:, -1].mean() / result.t[-1]:.2g}") if oblique else 0.0
    for edge, count in zip(edges, counts, strict=True):
        axes.plot(
            result.t, count - steady * result.t, label=display.show_place(result.x_edge[edge])
        )
    label = f"count − {steady:,.6g} veh/h × time" if oblique else "vehicles that have passed"
    axes.set_ylabel(f"{label} (veh)")
    time_axis(axes.xaxis, display.timeline)
    _finish([axes], result.scenario.name, from_zero=not oblique)
    return figure


@styled
def draw_profiles(result: Stored, times: Sequence[float]) -> Figure:
    """Density at the saved time nearest each time; flow and speed over the interval up to it."""
    display, (figure, panels) = result.scenario.display, _three_panels(result)
    x = display.place(result.x_edge)
    for time in times:
        frame = int(np.argmin(np.abs(result.t - time)))
        interval, label = max(frame - 1, 0), display.timeline.clock(result.t[frame])
        density = display.convert(result.read("density", frame), units.DENSITY)
        speed = display.convert(result.read("speed", interval), units.SPEED)
        for axes, values in (panels[0], density), (panels[2], speed):
            axes.plot(x, np.append(values, values[-1]), drawstyle="steps-post", label=label)
        panels[1].plot(x, result.read("flow", interval))
    panels[2].set(xlabel=display.place_label, xlim=x[[0, -1]])
    _finish(panels, result.scenario.name)
    return figure


@styled
def draw_histories(result: Stored, places: Sequence[float]) -> Figure:
    display, (figure, panels) = result.scenario.display, _three_panels(result)
    for place in places:
        cell, edge = np.s_[:, result.cell_at(place)], np.s_[:, result.edge_at(place)]
        density = display.convert(result.read("density", cell), units.DENSITY)
        panels[0].plot(result.t, density, label=display.show_place(place))
        panels[1].plot(result.t_mid, result.read("flow", edge))
        panels[2].plot(result.t_mid, display.convert(result.read("speed", cell), units.SPEED))
    time_axis(panels[2].xaxis, display.timeline)
    _finish(panels, result.scenario.name)
    return figure


@styled
def draw_diagram(result: Stored, places: Sequence[float] = ()) -> Figure:
    """The diagrams at these places, or of the whole road, under the simulated means."""
    display, road = result.scenario.display, result.scenario.problem.road
    figure = Figure(figsize=(6.5, 4.5))
    axes = figure.subplots()
    whole = np.arange(len(result.x))[:: -(-len(result.x) // 400)]
    groups = {display.show_place(x): result.cell_at([x]) for x in places}
    keys = {"diagram, all lanes": Line2D([], [], color=GREY)}
    for (label, cells), colour in zip(
        (groups or {"simulated means": whole}).items(), cycle(COLOURS)
    ):
        diagrams = dict.fromkeys(road.section_at(x).diagram for x in result.x[cells])
        shade, width = colour if len(groups) > 1 else GREY, 1.2 if len(diagrams) < 6 else 0.3
        for diagram in diagrams:
            density = np.linspace(0, diagram.jam_density, 400)
            density = np.union1d(density, [diagram.critical_density, diagram.queue_density])
            axes.plot(
                display.convert(density, units.DENSITY), diagram.flow(density), shade, lw=width
            )
        where = np.s_[:: max(1, len(result.t_mid) * len(cells) // _MOST_POINTS), cells]
        density, speed = result.read("mean_density", where), result.read("speed", where)
        shown = display.convert(density, units.DENSITY)
        axes.scatter(shown, density * speed, 9, colour, alpha=0.35, lw=0, rasterized=True, zorder=3)
        keys[label] = Line2D([], [], marker="o", ms=4, ls="", color=colour)
    axes.set(xlabel=f"density ({display.unit(units.DENSITY)})", ylabel="flow (veh/h)")
    axes.set(xlim=(0, None), ylim=(0, None), title=shortened(result.scenario.name, 60))
    axes.legend(keys.values(), keys)
    return figure


@styled
def draw_travel_times(results: Mapping[str, Stored], title: str = "") -> Figure:
    """A line for each result. It stops where departures did not arrive."""
    figure = Figure(figsize=(8, 3.6))
    axes = figure.subplots()
    timeline = next(iter(results.values())).scenario.display.timeline
    for (name, result), dashes in zip(results.items(), ["-", "--", "-.", ":"] * 99, strict=False):
        departures, hours = np.array(travel_times(result), dtype=float).T
        departures += (result.scenario.display.timeline.start or 0) - (timeline.start or 0)
        note = " (did not arrive)" if np.isnan(hours).all() else ""
        axes.plot(departures, hours * 60, dashes, label=shortened(name) + note)
    axes.set(ylabel="travel time, end to end (min)", xlim=(0, timeline.duration))
    time_axis(axes.xaxis, timeline, "departure")
    _finish([axes], title)
    return figure


def _three_panels(result: Stored) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8, 6.5))
    panels = list(figure.subplots(3, sharex=True))
    for axes, (name, kind) in zip(panels, _PANELS, strict=True):
        axes.set_ylabel(f"{name} ({result.scenario.display.unit(kind)})")
    return figure, panels


def _finish(panels: Sequence[Axes], title: str, *, from_zero: bool = True) -> None:
    for axes in panels:
        axes.grid(alpha=0.25)
        axes.margins(x=0)
        if from_zero:
            top = axes.dataLim.y1
            axes.set_ylim(0, top * 1.06 if 1e-9 < top < np.inf else 1)
    # Given outright, since Matplotlib would drop a label that starts with an underscore.
    lines = panels[0].get_lines()
    labels = [str(line.get_label()) for line in lines]
    panels[0].legend(lines, labels, loc="upper left", bbox_to_anchor=(1.01, 1))
    panels[0].set_title(shortened(title, 70))
