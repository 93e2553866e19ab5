"""Errors against the step, on logarithmic axes."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from vtsim.plots.style import GREY, styled

Errors = Mapping[str, Sequence[tuple[float, float]]]
"""By scheme: (step in seconds, density error in veh/km), coarsest first."""


@styled
def draw_convergence(errors: Errors, title: str) -> Figure:
    figure = Figure(figsize=(7, 4.5))
    axes = figure.subplots()
    plot_errors(axes, errors)
    axes.set_title(title)
    return figure


def plot_errors(axes: Axes, errors: Errors) -> None:
    curves = {name: [row for row in rows if row[1] > 1e-12] for name, rows in errors.items()}
    for (name, rows), marker in zip(curves.items(), "os^Dv<>", strict=False):
        label = name if rows else f"{name} (no error)"
        axes.plot([dt for dt, _ in rows], [error for _, error in rows], marker=marker, label=label)
    log_axes(axes)
    steps = sorted({dt for rows in errors.values() for dt, _ in rows})
    axes.set_xticks(steps, [f"{dt:.3g}" for dt in steps])
    if finest := [rows[-1] for rows in curves.values() if len(rows) > 1]:
        dt, error = min(finest, key=lambda row: row[1])
        for order, dashes in (1, ":"), (2, "--"):
            rise = (steps[-1] / dt) ** order
            guide = [error / 2, error / 2 * rise]
            axes.plot([dt, steps[-1]], guide, dashes, color=GREY, lw=1, label=f"order {order}")
    axes.set(xlabel="step (s)", ylabel="RMSE of density (veh/km)")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))


def log_axes(axes: Axes) -> None:
    axes.set(xscale="log", yscale="log")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
