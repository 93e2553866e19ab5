"""Measured beside simulated speed."""

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from vtsim.arrays import Floats
from vtsim.files import units
from vtsim.plots.style import shortened, styled, time_axis
from vtsim.scenario.display import Display

_GAP = "#BBBBBB"


@styled
def draw_speeds(
    measured: Floats, simulated: Floats, edges: Floats, x: Floats, display: Display, title: str
) -> Figure:
    """Speeds have a row for each interval between `edges`, and a column for each station at `x`.

    Both maps show the stations only, each as a band that reaches halfway to its neighbours.
    """
    bands = np.concatenate([[0.0], (x[:-1] + x[1:]) / 2, [display.length]])
    top = float(display.convert(np.nanquantile([measured, simulated], 0.995), units.SPEED))
    scale = mpl.colormaps["viridis"].with_extremes(bad=_GAP)
    figure = Figure(figsize=(10, 4.2))
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    names = "Measured" + " (grey: no data)" * bool(np.isnan(measured).any()), "Simulated"
    for axes, name, speed in zip(panels, names, (measured, simulated), strict=True):
        shown = display.convert(speed, units.SPEED).T
        mesh = axes.pcolormesh(
            edges, display.place(bands), shown, cmap=scale, vmin=0, vmax=top, rasterized=True
        )
        axes.set(xlim=edges[[0, -1]], ylim=display.place([0, display.length]))
        axes.set_title(name)
        time_axis(axes.xaxis, display.timeline)
        axes.plot(
            np.full(len(x), 1.012), display.place(x), "_", color="black", ms=5, clip_on=False,
            transform=axes.get_yaxis_transform(),
        )  # fmt: skip
    panels[0].set_ylabel(display.place_label)
    figure.colorbar(mesh, ax=panels, label=f"speed ({display.unit(units.SPEED)})", pad=0.02)
    figure.suptitle(shortened(title, 90), x=0.01, ha="left")
    return figure
