"""One look for every figure. The colours stay apart for colour-blind readers."""

import functools
import io
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from vtsim.files.outputs import check_output, replacing
from vtsim.files.timeline import Timeline
from vtsim.plots import PICTURES

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette."""
GREY = "#666666"

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.use": True,
    "font.size": 9.5,
    "legend.frameon": False,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "text.parse_math": False,  # A name with dollar signs stays a name.
}
_TICKS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def styled(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Apply the look while a figure is drawn or saved, and leave Matplotlib as it was."""

    @functools.wraps(function)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            return function(*arguments, **keywords)

    return wrapper


@styled
def save(figure: Figure, path: Path, inputs: Iterable[Path] = ()) -> None:
    check_output(path, suffixes=PICTURES)
    with replacing(path, inputs) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())


@styled
def png_bytes(figure: Figure, dpi: int = 130) -> bytes:
    figure.savefig(stream := io.BytesIO(), format="png", dpi=dpi)
    return stream.getvalue()


def time_axis(axis: Axis, timeline: Timeline, name: str = "time") -> None:
    """Label an axis whose values are hours since the start."""
    seconds = timeline.duration * 3600
    step = next((s for s in _TICKS_S if seconds / s <= 8), 86400 * (1 + seconds // 691200))
    if timeline.start is not None:
        axis.set_major_locator(MultipleLocator(step / 3600, offset=-timeline.start))
        axis.set_major_formatter(
            FuncFormatter(lambda t, _: timeline.clock(t).replace(" ", "\n", 1))
        )
        axis.set_label_text(f"{name} (h:min{':s' * (step < 60)})")
        return
    unit, size = ("s", 1) if step < 60 else ("min", 60) if step < 3600 else ("h", 3600)
    if seconds > 3:
        axis.set_major_locator(MultipleLocator(step / 3600))
    axis.set_major_formatter(FuncFormatter(lambda t, _: f"{t * 3600 / size:.6g}"))
    axis.set_label_text(f"{name} ({unit})")


def shortened(name: str, most: int = 28) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"
