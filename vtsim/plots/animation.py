"""The density profile as time passes."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from vtsim.files import units
from vtsim.files.outputs import replacing
from vtsim.plots.style import COLOURS, GREY, shortened, styled
from vtsim.results.stored import Stored

_MOST_FRAMES = 120
_MOST_CELLS = 2000


@styled
def save_animation(result: Stored, path: Path) -> None:
    """Write a GIF."""
    display, figure = result.scenario.display, Figure(figsize=(7, 3.4), dpi=100)
    canvas: Any = FigureCanvasAgg(figure)
    axes = figure.subplots()
    cells = slice(None, None, -(-len(result.x) // _MOST_CELLS))
    edges = display.place(np.append(result.x_edge[:-1][cells], result.x_edge[-1]))
    jam, critical = (
        display.convert(result.profile(name)[cells], units.DENSITY)
        for name in ("jam_density", "critical_density")
    )
    density = axes.stairs(jam * 0, edges, fill=True, color=COLOURS[0], label="density")
    axes.stairs(jam, edges, baseline=None, color="black", label="jam")
    limit = axes.stairs(critical, edges, baseline=None, color=GREY, ls="--", label="critical")
    axes.set(xlabel=display.place_label, ylabel=f"density ({display.unit(units.DENSITY)})")
    axes.set(xlim=edges[[0, -1]], ylim=(0, jam.max() * 1.05))
    axes.set_title(shortened(result.scenario.name, 50))
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    clock = axes.set_title("", loc="right")

    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    images = []
    for frame in range(0, len(result.t), -(-len(result.t) // _MOST_FRAMES)):
        density.set_data(display.convert(result.read("density", (frame, cells)), units.DENSITY))
        clock.set_text(display.timeline.clock(result.t[frame]))
        canvas.restore_region(background)
        for artist in density, limit, clock:
            axes.draw_artist(artist)
        pixels = np.asarray(canvas.buffer_rgba())[..., :3]
        images.append(Image.fromarray(pixels).quantize(64, Image.Quantize.FASTOCTREE))
    with replacing(path) as draft:
        images[0].save(draft, "GIF", save_all=True, append_images=images[1:], duration=80, loop=0)
