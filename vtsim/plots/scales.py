"""Colour scales. Trouble is dark and red, and each scale's order survives colour-blindness."""

from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap

SPEED = LinearSegmentedColormap.from_list(
    "speed",
    [
        (0.0, "#2b0716"),
        (0.25, "#8a0f26"),
        (0.5, "#d3361c"),
        (0.65, "#f07c25"),
        (0.8, "#fbc35c"),
        (0.92, "#f3eab9"),
        (1.0, "#e3f0f7"),
    ],
)
"""From a standstill to free flow. It grows lighter all the way, and no part of it is green."""

_QUEUE_COLOURS = {0.001: "#f9b954", 0.08: "#f9a13a", 0.35: "#d3361c", 0.7: "#8a0f26", 1: "#2b0716"}
"""The first follows blue at once, as a blend of the two would be a grey that means neither."""


def density_scale(critical: float) -> Colormap:
    """Blue while traffic flows, and then as for slow speeds. `critical` is a share of the scale."""
    if critical >= 1:
        return colormaps["Blues"]
    stops = [(0.0, "#ffffff"), (critical, "#b3d3ea")]
    for share, colour in _QUEUE_COLOURS.items():
        stops.append((1 - (1 - critical) * (1 - share), colour))
    return LinearSegmentedColormap.from_list("density", stops)
