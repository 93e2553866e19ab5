"""Figures and the HTML report, from results."""

PICTURES = (".png", ".svg", ".pdf")

_TIMES, _PLACES = {"start", "end"}, {"from_", "to"}
TAKES = {
    **{
        field: {"trajectories", "minus", *_TIMES, *_PLACES}
        for field in ("density", "flow", "speed", "N", "inflow")
    },
    **{picture: {"at", *_TIMES} for picture in ("counts", "oblique", "history", "diagram")},
    "profile": {"time", *_PLACES},
    "travel-time": _TIMES,
    "animation": {"pace", *_TIMES, *_PLACES},
}
"""Each picture, and the choices that apply to it."""
