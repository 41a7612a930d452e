"""Charts as Matplotlib figures, a journal column wide."""

from typing import IO, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator

from cita_sweep.dashboard.charts.kinds import ACCENT, EMPTY, Chart, Curves, Grid, shortened

_STYLE: Any = {
    "font.size": 8,
    "text.parse_math": False,  # a class may be named with dollars
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def save(chart: Chart, file: IO[bytes], file_format: str) -> None:
    with rc_context(_STYLE):
        is_matrix = isinstance(chart, Grid) and chart.style == "matrix"
        figure = Figure((4.8, 4.4 if is_matrix else 3.4), layout="constrained")
        if isinstance(chart, Curves):
            _curves(figure, chart)
        else:
            (_surface if chart.style == "surface" else _heat_map)(figure, chart)
        figure.savefig(file, format=file_format, dpi=300)


def _ticks(axis: Any, labels: Any, most: int, **style: Any) -> None:
    shown = range(0, len(labels), -(-len(labels) // most))
    axis.set_ticks(shown, [shortened(labels[at]) for at in shown], **style)


def _heat_map(figure: Figure, grid: Grid) -> None:
    is_matrix = grid.style == "matrix"
    axes = figure.add_subplot(xlabel=grid.x.title, ylabel=grid.y.title, facecolor=EMPTY)
    edges = (np.arange(len(labels) + 1) - 0.5 for labels in (grid.columns, grid.rows))
    mesh: Any = axes.pcolormesh(*edges, grid.drawn, cmap=grid.colour_map)
    figure.colorbar(mesh, label=grid.z.title)
    _ticks(axes.xaxis, grid.columns, 25 if is_matrix else 10, rotation=90 * is_matrix)
    _ticks(axes.yaxis, grid.rows, 25)
    axes.yaxis.set_inverted(is_matrix)
    for (row, column), value in np.ndenumerate(grid.drawn) if grid.is_labelled else ():
        if not (np.isnan(value) and is_matrix):
            colour = "white" if np.isfinite(value) and mesh.norm(value) < 0.6 else "black"
            axes.text(
                column,
                row,
                grid.label(value) or "missing",
                color=colour,
                ha="center",
                va="center",
                size=6,
            )
    if grid.best:
        corner = (grid.best[1] - 0.5, grid.best[0] - 0.5)
        axes.add_patch(
            Rectangle(corner, 1, 1, fill=False, edgecolor=ACCENT, linewidth=1.5, clip_on=False)
        )


def _surface(figure: Figure, grid: Grid) -> None:
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    rows, columns = np.indices(grid.values.shape)
    if min(grid.values.shape) > 1:
        axes.plot_surface(
            columns, rows, grid.values, cmap=grid.colour_map, edgecolor="black", linewidth=0.2
        )
    else:
        axes.plot(columns.ravel(), rows.ravel(), grid.values.ravel(), marker=".")
    if grid.best:
        axes.scatter(grid.best[1], grid.best[0], grid.values[grid.best], color=ACCENT, zorder=3)
    _ticks(axes.xaxis, grid.columns, 5)
    _ticks(axes.yaxis, grid.rows, 6)
    axes.set(xlabel="gamma", ylabel="nu (gray levels)", zlabel=grid.z.title)
    axes.view_init(25, 45)
    axes.set_box_aspect(None, zoom=0.9)


def _curves(figure: Figure, curves: Curves) -> None:
    axes = figure.add_subplot(xlabel=curves.x.title, ylabel=curves.y.title)
    handles = []
    for index, series in enumerate(curves.series):
        x, y, colour = series.x, np.asarray(series.y), series.colour
        handle: Any
        if series.style == "bars":
            width = 0.8 / len(curves.series)
            handle = axes.bar(
                np.arange(len(x)) - 0.4 + width * (index + 0.5), y, width, color=colour
            )
            axes.set_xticks(range(len(x)), x)
        elif series.style == "points":
            handle = axes.errorbar(
                x, y, series.spread, fmt="o", color=colour, markersize=4, linewidth=0.8
            )
        else:
            (handle,) = axes.plot(
                x, y, ".-" if series.style == "dotted" else "-", color=colour, linewidth=1.2
            )
        if series.style == "line" and (band := series.band()):
            axes.fill_between(x, *band, color=colour, alpha=0.18, linewidth=0)
        handles.append(handle)
    if curves.x.log:
        ticks = curves.log_ticks()
        axes.set_xlim(ticks[0] / 1.3, ticks[-1] * 1.3)
        axes.set_xscale("log")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    names = [shortened(series.name, 48) for series in curves.series]
    columns = max(1, min(4, 76 // (max(map(len, names)) + 6)))
    figure.legend(handles, names, loc="outside upper center", ncols=columns, frameon=False)
