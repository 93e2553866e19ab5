"""The result file, and what is read from it: measures, trajectories and other coordinates."""

FIELD_TABLES = ("density", "flow", "speed", "count", "N", "mean_density", "inflow", "lateral-queue")
TABLES: dict[str, set[str]] = {
    **{table: set() for table in (*FIELD_TABLES, "ramps", "measures", "travel-time")},
    **{table: {"vehicles"} for table in ("trajectories", "X", "T")},
    "detectors": {"at", "every"},
    "sections": {"every", "area"},
}
"""Each table that can be exported, and the choices that apply to it."""
