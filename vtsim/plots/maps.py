"""Time–space maps of a field, or of the difference between two results."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from vtsim.arrays import Floats
from vtsim.errors import InputError
from vtsim.files import units
from vtsim.model.events import Event
from vtsim.model.ramps import Entry
from vtsim.plots.style import shortened, styled, time_axis
from vtsim.results.format import FIELDS
from vtsim.results.stored import Stored
from vtsim.results.trajectories import spread_of_paths
from vtsim.scenario.display import Display

# Dark means queued in the maps of density and of speed.
_SCALES = {"density": "viridis_r", "inflow": "RdBu_r"}
_MOST_SAMPLES = 1400, 900
_MOST_NAMED_RAMPS = 16
_MOST_NAMED_EVENTS = 5
_EVENT = "#D55E00"


@styled
def draw_map(
    result: Stored,
    field: str,
    *,
    trajectories: int = 0,
    base: Stored | None = None,
    top: float | None = None,
    display: Display | None = None,
    title: str | None = None,
    size: tuple[float, float] = (8, 4.8),
) -> Figure:
    """With a `base`, the map is of `result` minus it. `top` ends the scale, in km, h and veh."""
    own, kind = result.scenario.display, FIELDS[field].kind
    display = own.in_units(display.system) if display else own
    t, x = _thinned(result.t, _MOST_SAMPLES[0]), _thinned(result.x_edge, _MOST_SAMPLES[1])
    values, label = _sample(result, field, t, x), field
    if base is not None:
        check_comparable(result, base)
        values, label = values - _sample(base, field, t, x), f"change in {field}"

    scale, low = _SCALES.get(field, "viridis"), min(float(values.min()), 0.0)
    top = top or float(np.abs(values).max() if low < 0 and field != "N" else values.max())
    top = max(top, 1e-3)
    if base is not None or field == "inflow":
        scale, low = "RdBu" if field == "speed" else "RdBu_r", -top
    figure = Figure(figsize=size)
    axes = figure.subplots()
    low, top = display.convert([low, top], kind)
    shown = display.convert(values, kind).T
    mesh = axes.pcolormesh(
        t, display.place(x), shown, cmap=scale, vmin=low, vmax=top, rasterized=True
    )
    figure.colorbar(mesh, label=f"{label} ({display.unit(kind)})", pad=0.02)
    if field == "N" and base is None and min(shown.shape) > 1 and np.ptp(shown) > 0:
        middles = (t[:-1] + t[1:]) / 2, display.place((x[:-1] + x[1:]) / 2)
        axes.contour(*middles, shown, 20, colors="white", linewidths=0.5, linestyles="solid")
    outline = [patheffects.withStroke(linewidth=1.3, foreground="black", alpha=0.45)]
    for times, places in spread_of_paths(result, trajectories) if trajectories else ():
        axes.plot(times, display.place(places), color="white", lw=0.6, path_effects=outline)

    axes.set(xlim=(0, result.t[-1]), ylim=display.place([0, x[-1]]), ylabel=display.place_label)
    time_axis(axes.xaxis, result.scenario.display.timeline)
    _mark_ramps(axes, result, display)
    events = [event for event in result.scenario.problem.events if event.end > event.start]
    for event in events:
        _mark_event(axes, event, result, display)
    named = _name_events(axes, events, display)
    keys = ["◀ entry  ▷ exit"] * bool(result.scenario.problem.ramps)
    axes.set_title("  ".join(keys + ["orange: event"] * (not named)), loc="right", size=8)
    axes.set_title(shortened(result.scenario.name, 70) if title is None else title)
    return figure


def check_comparable(result: Stored, base: Stored) -> None:
    mine, theirs = result.scenario.display, base.scenario.display
    same_time = (
        np.isclose(result.t[-1], base.t[-1]) and mine.timeline.start == theirs.timeline.start
    )
    if not (same_time and np.isclose(mine.length, theirs.length, rtol=1e-4)):
        spans = [
            f"{mine.show(display.length, units.LENGTH)} from {display.timeline.clock(0)} to "
            f"{display.timeline.clock(display.timeline.duration)}"
            for display in (mine, theirs)
        ]
        raise InputError(
            f"this covers {spans[1]}, and {result.label} covers {spans[0]}",
            "A difference needs the same length of road and the same times.",
            file=base.label,
        )


def _thinned(edges: Floats, most: int) -> Floats:
    return np.append(edges[: -1 : -(-(len(edges) - 1) // most)], edges[-1])


def _sample(result: Stored, field: str, t: Floats, x: Floats) -> Floats:
    """The field at the middle of each patch, whatever the result's own grid."""
    name = "mean_density" if field == "density" else field
    along_t, along_x = FIELDS[name].dimensions
    t, x = (t[:-1] + t[1:]) / 2, (x[:-1] + x[1:]) / 2
    cells, rows = result.cell_at(x), np.searchsorted(result.t[1:-1], t)
    sampled = np.empty((len(t), len(x)))
    for block in result.blocks(len(result.t_mid)):
        wanted = (rows >= block.start) & (rows < block.stop)
        if not wanted.any():
            continue
        values = result.read(name, slice(block.start, block.stop + (along_t == "t")))
        if along_t == "t":
            values = (values[:-1] + values[1:]) / 2
        if name == "flow":  # Along the cell itself: a ramp at its edge changes the edge's count.
            values = result.read("mean_density", block) * result.read("speed", block)
        elif along_x == "x_edge":
            values = (values[:, :-1] + values[:, 1:]) / 2
        sampled[wanted] = values[np.ix_(rows[wanted] - block.start, cells)]
    return sampled


def _mark_ramps(axes: Axes, result: Stored, display: Display) -> None:
    """At the right: an entry points into the map, and an exit out of it."""
    ramps, margin = result.scenario.problem.ramps, axes.get_yaxis_transform()
    named = len(ramps) <= _MOST_NAMED_RAMPS
    labels: list[tuple[float, list[str]]] = []
    for ramp in sorted(ramps, key=lambda ramp: ramp.at):
        is_entry, place = isinstance(ramp, Entry), float(display.place(ramp.at))
        axes.plot(
            1.011 if is_entry else 1.025, place, "<" if is_entry else ">",
            transform=margin, clip_on=False,
            color="black", mfc="black" if is_entry else "white", ms=5 if named else 3.5, mew=0.7,
        )  # fmt: skip
        if not labels or ramp.at - labels[-1][0] > 0.035 * display.length:
            labels.append((ramp.at, []))
        labels[-1][1].append(shortened(ramp.name, 18))
    for at, names in labels if named else ():
        text = names[0] + (f" +{len(names) - 1}" if len(names) > 1 else "")
        axes.text(1.04, float(display.place(at)), text, transform=margin, va="center", size=8)


def _mark_event(axes: Axes, event: Event, result: Stored, display: Display) -> None:
    at, to = display.place([event.at, event.to])
    if event.timing:
        limit = event.limit(result.scenario.problem.road.section_at(event.at))
        red, ends = limit.values == 0, np.append(limit.starts[1:], event.end)
        axes.hlines(np.full(red.sum(), at), limit.starts[red], ends[red], color=_EVENT, lw=2.5)
    else:
        box = Rectangle((event.start, at), event.end - event.start, to - at)
        box.set(fill=False, edgecolor=_EVENT, linewidth=2.5 if at == to else 1.5)
        axes.add_patch(box)


def _name_events(axes: Axes, events: list[Event], display: Display) -> bool:
    """Whether all have their names shown. Many names would hide the map, or each other."""
    if len(events) > _MOST_NAMED_EVENTS:
        return False
    named: list[Event] = []
    for event in events:
        if any(
            abs(event.start - other.start) < 0.25 * display.timeline.duration
            and abs(event.to - other.to) < 0.06 * display.length
            for other in named
        ):
            continue
        named.append(event)
        below = event.to > 0.93 * display.length
        axes.annotate(
            shortened(event.name), (event.start, float(display.place(event.to))),
            (3, -6 if below else 6), textcoords="offset points", annotation_clip=False, size=8,
            va="top" if below else "bottom",
            bbox={"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1.5},
        )  # fmt: skip
    return len(named) == len(events)
