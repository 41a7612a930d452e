"""Draw charts as Matplotlib figures, a journal column wide."""

from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator, NullLocator

from cita_sweep.dashboard.charts.kinds import Chart, Curves, Grid, Overlay, Ranking, Scatter
from cita_sweep.dashboard.charts.style import ACCENT, EMPTY, INK, shortened
from cita_sweep.images.pixels.levels import to_gray

MOST_BARS = 30
_STYLE: Any = {
    "font.size": 8,
    "text.parse_math": False,  # a class may be named with dollars
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def save(chart: Chart, file: IO[bytes], file_format: str) -> None:
    drawers: dict[type, Any] = {
        Grid: _grid,
        Curves: _curves,
        Ranking: _ranking,
        Scatter: _scatter,
        Overlay: _overlay,
    }
    with rc_context(_STYLE):
        figure = Figure((4.8, 3.4), layout="constrained")
        drawers[type(chart)](figure, chart)
        figure.savefig(file, format=file_format, dpi=300)


def _curves(figure: Figure, curves: Curves) -> None:
    axes = figure.add_subplot(xlabel=curves.x.title, ylabel=curves.y.title)
    keys: dict[str, Any] = {}
    for series in curves.series:
        x, y, colour = curves.positions(series), np.asarray(series.y), series.colour
        band = series.band()
        if series.style == "bars":
            keys[series.name] = axes.bar(x, y, curves.bar_width, color=colour)
        else:
            look = {"dotted": ".-", "points": "o"}.get(series.style, "-")
            (keys[series.name],) = axes.plot(x, y, look, color=colour, linewidth=1.2, markersize=5)
        if band and series.style == "line":
            axes.fill_between(x, *band, color=colour, alpha=0.18, linewidth=0)
        elif band:
            axes.vlines(x, *band, INK if series.style == "bars" else colour, linewidth=0.8)
    if curves.majority is not None:
        line = axes.axhline(curves.majority, color=INK, linestyle="--", linewidth=0.8)
        keys["Always the largest class"] = line
    if curves.x.log:
        ticks = curves.log_ticks()
        axes.set_xlim(ticks[0] / 1.3, ticks[-1] * 1.3)
        axes.set_xscale("log")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    elif curves.ticks:
        names = [shortened(name) for name in curves.ticks.values()]
        is_crowded = len(names) * max(map(len, names)) > 66
        slant: Any = {"rotation": 30, "ha": "right"} if is_crowded else {}
        axes.set_xticks(range(len(names)), names, **slant)
        axes.set_xlim(-0.5, len(names) - 0.5)
    _add_legend(figure, keys)


def _ranking(figure: Figure, ranking: Ranking) -> None:
    count = min(len(ranking.labels), MOST_BARS)
    some = f", the first {count} of {len(ranking.labels)}" if count < len(ranking.labels) else ""
    figure.set_figheight(0.8 + 0.18 * count)
    axes = figure.add_subplot(xlabel=ranking.x.title, ylabel=ranking.y.title + some)
    values = ranking.values[:count]
    bars = axes.barh(range(count), np.nan_to_num(values), color=ranking.colours[:count])
    axes.bar_label(bars, ["" if np.isnan(v) else f"{v:.1f}" for v in values], padding=2, size=7)
    axes.set_yticks(range(count), [shortened(label) for label in ranking.labels[:count]])
    axes.set(xlim=(0, 1.1 * ranking.full), ylim=(count - 0.4, -0.6))


def _scatter(figure: Figure, scatter: Scatter) -> None:
    figure.set_figheight(4.2)
    axes = figure.add_subplot(xlabel=scatter.x.title, ylabel=scatter.y.title)
    for wrong, points in scatter.points.groupby("wrong"):
        look: Any = (
            {"marker": "x", "s": 14, "linewidths": 0.9} if wrong else {"s": 7, "linewidths": 0}
        )
        axes.scatter(points["x"], points["y"], c=points["colour"], **look)
    keys: dict[str, Any] = {name: Patch(color=colour) for name, colour in scatter.legend.items()}
    _add_legend(figure, keys | {"misclassified": axes.scatter([], [], 14, INK, marker="x")})


def _overlay(figure: Figure, overlay: Overlay) -> None:
    left, top, width, height = overlay.box
    figure.set_figheight(np.clip(1.2 + 4.2 * height / width, 2.4, 6.4))
    axes = figure.add_subplot(xlabel=overlay.x.title, ylabel=overlay.y.title)
    extent = left, left + width, top + height, top
    # In gray, or its hues would shift those of the classes away from the legend's.
    axes.imshow(to_gray(overlay.backdrop), "gray", vmin=0, vmax=255, extent=extent)
    if overlay.classes.size:
        colours = to_rgba_array(list(overlay.colours), overlay.opacity).astype(np.float32)
        axes.imshow(colours[overlay.classes], interpolation="nearest", extent=extent)
    areas = np.bincount(overlay.classes.ravel())
    largest = np.argsort(-areas, kind="stable")[: min(np.count_nonzero(areas), MOST_BARS)]
    _add_legend(figure, {overlay.names[at]: Patch(color=overlay.colours[at]) for at in largest})


def _grid(figure: Figure, grid: Grid) -> None:
    (_surface if grid.style == "surface" else _heat_map)(figure, grid)


def _ticks(axis: Any, labels: Sequence[str], most: int, **style: Any) -> None:
    shown = range(0, len(labels), -(-len(labels) // most))
    axis.set_ticks(shown, labels=[shortened(labels[at]) for at in shown], **style)


def _colours(grid: Grid) -> dict[str, Any]:
    low, high = grid.colour_range()
    return {"cmap": grid.colour_map, "vmin": low, "vmax": high}


def _heat_map(figure: Figure, grid: Grid) -> None:
    is_matrix = grid.style == "matrix"
    figure.set_figheight(4.4 if is_matrix else 3.6)
    axes = figure.add_subplot(xlabel=grid.x.title, ylabel=grid.y.title, facecolor=EMPTY)
    edges = (np.arange(len(labels) + 1) - 0.5 for labels in (grid.columns, grid.rows))
    mesh: Any = axes.pcolormesh(*edges, grid.drawn, **_colours(grid))
    bar = figure.colorbar(mesh, label=grid.z.title, extend="min" if grid.is_clipped else "neither")
    if grid.levels:
        _ticks(bar, grid.levels, 10)
    elif not grid.decimals:
        bar.locator = MaxNLocator(integer=True)
    _ticks(axes.xaxis, grid.columns, 25 if is_matrix else 10, rotation=90 if is_matrix else 0)
    _ticks(axes.yaxis, grid.rows, 25)
    axes.yaxis.set_inverted(is_matrix)
    for (row, column), value in np.ndenumerate(grid.drawn) if grid.is_labelled else ():
        if not (np.isnan(value) and is_matrix):
            colour = "white" if np.isfinite(value) and mesh.norm(value) < 0.6 else "black"
            text = grid.text((row, column))
            axes.text(column, row, text, color=colour, ha="center", va="center", size=6)
    _add_legend(figure, _marks(axes, grid))


def _marks(axes: Any, grid: Grid) -> dict[str, Any]:
    keys = {}
    axes.autoscale(False)
    if grid.best:
        row, column = grid.best
        frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, edgecolor=ACCENT, lw=1.5)
        keys["Chosen, at the grid's edge" if grid.edges else "Chosen"] = axes.add_patch(frame)
        frame.set_clip_on(False)
        for up, right in grid.edges:
            arrow = {(1, 0): "^", (-1, 0): "v", (0, 1): ">", (0, -1): "<"}[up, right]
            axes.plot(column + right / 2, row + up / 2, arrow, color=ACCENT, clip_on=False)
    if grid.tied:
        rows, columns = np.transpose(grid.tied)
        keys["May be as good"] = axes.scatter(
            columns + 0.38, rows + 0.25, 7, INK, edgecolors="white", linewidths=0.3
        )
    if grid.dropped:
        keys["Dropped by halving"] = Patch(color=EMPTY)
    return keys


def _surface(figure: Figure, grid: Grid) -> None:
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    rows, columns = np.indices(grid.values.shape)
    if min(grid.values.shape) > 1 and np.isfinite(grid.values).all():
        look = {"edgecolor": "black", "linewidth": 0.2, **_colours(grid)}
        axes.plot_surface(columns, rows, grid.values, **look)
    else:  # faces need four corners
        axes.plot_wireframe(columns, rows, grid.values, color=INK, linewidth=0.4)
        axes.scatter(columns, rows, grid.values, c=grid.values.ravel(), **_colours(grid))
    if grid.best:
        axes.scatter(grid.best[1], grid.best[0], grid.values[grid.best], color=ACCENT, zorder=3)
    _ticks(axes.xaxis, grid.columns, 5)
    _ticks(axes.yaxis, grid.rows, 6)
    if grid.levels:
        _ticks(axes.zaxis, grid.levels, 6)
    axes.set(xlabel=grid.x.column, ylabel=grid.y.column, zlabel=grid.z.title, zlim=grid.extent())
    axes.view_init(25, 45)
    axes.set_box_aspect(None, zoom=0.9)


def _add_legend(figure: Figure, keys: dict[str, Any]) -> None:
    """Put a legend above the figure, where it covers no data. `keys` has each name's artist."""
    if names := [shortened(name, 60) for name in keys]:
        columns = max(1, min(4, 76 // (max(map(len, names)) + 6)))
        figure.legend(
            keys.values(), names, loc="outside upper center", ncols=columns, frameon=False
        )
