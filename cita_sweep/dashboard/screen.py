"""Charts as Bokeh figures. `show` swaps a figure's data and leaves the rest in place."""

from collections import defaultdict
from importlib.resources import files
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.palettes import Cividis256, Viridis256
from bokeh.plotting import figure

from cita_sweep.dashboard.charts import ACCENT, EMPTY, INK, Chart, Curves, Grid, shortened
from cita_sweep.store.results import number

_PALETTES = {"viridis": Viridis256, "cividis": Cividis256}
_SURFACE_SCRIPT = files(__package__).joinpath("surface.js").read_text()
_CENTRED = {"text_align": "center", "text_baseline": "middle"}


def _source(*columns: str, **settings: Any) -> Any:
    return models.ColumnDataSource({column: [] for column in columns}, **settings)


def _fill(source: Any, rows: list[tuple[Any, ...]]) -> None:
    source.data = {column: [row[at] for row in rows] for at, column in enumerate(source.data)}


def _figure(chart: Chart, height: int = 380, **settings: Any) -> Any:
    plot = figure(
        name=chart.name,
        height=height,
        sizing_mode="stretch_width",
        tools="",
        toolbar_location=None,
        outline_line_color=None,
        x_axis_label=chart.x.title,
        y_axis_label=chart.y.title,
        min_border_right=16,
        **settings,
    )
    for axis in plot.axis:
        axis.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size="13px",
            major_label_text_font_size="12px",
            axis_line_color="#9AA5B1",
            major_tick_line_color="#9AA5B1",
            minor_tick_line_color=None,
            major_tick_in=0,
        )
    return plot


def _named_ticks() -> Any:
    """Bokeh's own label overrides would typeset a class named with dollars."""
    return models.CustomJSTickFormatter(args={"names": []}, code="return names[tick] ?? ''")


def _colour_range(grid: Grid) -> dict[str, float]:
    known = grid.drawn[np.isfinite(grid.drawn)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return {"low": low, "high": high} if low < high else {"low": low - 1, "high": high + 1}


class HeatMap:
    """Cells lie at whole positions, so a click gives indices and uneven grids stay legible."""

    def __init__(self, grid: Grid) -> None:
        self._is_matrix = grid.style == "matrix"
        self._labels: tuple[Any, ...] = ()
        self._cells = _source("x", "y", "value", "text", "ink", "hover", name=f"{grid.name}-cells")
        self._frames = _source("x", "y", "side", "colour", "dash")
        self._colours = models.LinearColorMapper(_PALETTES[grid.colour_map], nan_color=EMPTY)
        plot = self.figure = _figure(
            grid,
            540 if self._is_matrix else 380,
            x_range=(0, 1),
            y_range=(0, 1),
            background_fill_color=EMPTY,
        )
        plot.grid.visible = False
        fill = {"field": "value", "transform": self._colours}
        self._tiles = plot.rect("x", "y", 1, 1, source=self._cells, fill_color=fill, dilate=True)
        plot.text(
            "x",
            "y",
            "text",
            source=self._cells,
            text_color="ink",
            text_font_size="12px",
            **_CENTRED,
        )
        plot.rect(
            "x",
            "y",
            "side",
            "side",
            source=self._frames,
            fill_color=None,
            line_color="colour",
            line_dash="dash",
            line_width=2.5,
        )
        plot.add_tools(models.HoverTool(renderers=[self._tiles], tooltips="@hover"))
        bar = models.ColorBar(
            color_mapper=self._colours,
            title=grid.z.title,
            width=12,
            title_text_font_style="normal",
            title_standoff=6,
        )
        plot.add_layout(bar, "right")
        for axis in plot.axis:
            axis.update(formatter=_named_ticks(), ticker=models.BasicTicker(min_interval=1))
        if self._is_matrix:
            plot.xaxis.major_label_orientation = np.pi / 2
            plot.add_tools(models.BoxZoomTool())
            reset = models.CustomJS(args={"plot": plot}, code="plot.reset.emit()")
            plot.js_on_event(events.DoubleTap, reset)
        self.show(grid)

    def show(self, grid: Grid) -> None:
        if self._labels != (grid.columns, grid.rows):
            self._labels = (grid.columns, grid.rows)
            self._label_axes(grid)
        self._colours.update(**(span := _colour_range(grid)))
        light = span["low"] + 0.55 * (span["high"] - span["low"])
        cells = []
        for row, column in np.argwhere(
            grid.values != 0 if self._is_matrix else np.ones(grid.values.shape)
        ).tolist():
            value = float(grid.values[row, column])
            text = grid.label(value) or "missing"
            hover = (
                f"{grid.y.column} {grid.rows[row]}, {grid.x.column} {grid.columns[column]}: {text}"
            )
            ink = "#7B8794" if np.isnan(value) else "black" if value > light else "white"
            cells.append((column, row, value, text * grid.is_labelled, ink, hover))
        _fill(self._cells, cells)
        frames = (
            (grid.best, 1, ACCENT, "solid"),
            (grid.selected, 0.84, "white", "solid"),
            (grid.selected, 0.84, INK, "dotted"),
        )
        _fill(self._frames, [(*cell[::-1], *style) for cell, *style in frames if cell])

    def _label_axes(self, grid: Grid) -> None:
        plot = self.figure
        self._tiles.glyph.line_color = "white" if grid.is_labelled else None
        for axis, extent, labels, most, flipped in (
            (plot.xaxis[0], plot.x_range, grid.columns, 20 if self._is_matrix else 8, False),
            (plot.yaxis[0], plot.y_range, grid.rows, 20, self._is_matrix),
        ):
            start, end = (-0.5, len(labels) - 0.5)[:: -1 if flipped else 1]
            extent.update(start=start, end=end, reset_start=start, reset_end=end)
            axis.formatter = _named_ticks()
            axis.formatter.args = {"names": [shortened(label) for label in labels]}
            axis.ticker.desired_num_ticks = min(len(labels), most)


class SurfacePlot:
    """Projected in the browser by surface.js, without WebGL, which remote desktops often lack."""

    def __init__(self, grid: Grid) -> None:
        plot = self.figure = _figure(
            grid, x_range=(-1, 1), y_range=(-1, 1), styles={"cursor": "grab"}
        )
        plot.axis.visible = plot.grid.visible = False
        self._colours = models.LinearColorMapper(_PALETTES[grid.colour_map])
        self._scene = _source("scene")
        drawn = {
            "rules": _source("xs", "ys", syncable=False),
            "faces": _source("xs", "ys", "value", syncable=False, name="surface-faces"),
            "dots": _source("x", "y", "size", "colour", syncable=False),
            "labels": _source("x", "y", "text", "angle", syncable=False),
        }
        plot.multi_line("xs", "ys", source=drawn["rules"], line_color="#CBD2D9")
        fill = {"field": "value", "transform": self._colours}
        plot.patches(
            "xs", "ys", source=drawn["faces"], fill_color=fill, line_color=INK, line_alpha=0.35
        )
        plot.scatter(
            "x", "y", source=drawn["dots"], size="size", fill_color="colour", line_color="white"
        )
        plot.text(
            "x",
            "y",
            "text",
            source=drawn["labels"],
            angle="angle",
            text_font_size="12px",
            text_color=INK,
            **_CENTRED,
        )
        draw = models.CustomJS(
            args={"plot": plot, "input": self._scene, **drawn}, code=_SURFACE_SCRIPT
        )
        self._scene.js_on_change("data", draw)
        plot.js_on_change("inner_width", draw)
        for event in (events.PanStart, events.Pan):
            plot.js_on_event(event, draw)
        self.show(grid)

    def show(self, grid: Grid) -> None:
        span = _colour_range(grid)
        self._colours.update(palette=_PALETTES[grid.colour_map], **span)
        scene = {
            "values": [[number(value) for value in row] for row in grid.values],
            "names": [list(grid.columns), list(grid.rows)],
            "titles": ["gamma", "nu (gray levels)", grid.z.title],
            "best": grid.best,
            "accent": ACCENT,
            **span,
        }
        self._scene.data = {"scene": [scene]}


class CurvePlot:
    """One source for each kind of mark, however many series there are."""

    def __init__(self, curves: Curves) -> None:
        plot = self.figure = _figure(curves, 360, x_axis_type="log" if curves.x.log else "linear")
        plot.grid.grid_line_color = EMPTY
        marks = self._marks = {
            "bands": _source("xs", "ys", "colour"),
            "bars": _source("x", "y", "width", "colour", "name"),
            "lines": _source("xs", "ys", "width", "colour", "name", name=f"{curves.name}-lines"),
            "points": _source("x", "y", "size", "colour", "name"),
        }
        plot.patches("xs", "ys", source=marks["bands"], color="colour", alpha=0.18, line_width=0)
        bars = plot.vbar("x", "width", top="y", source=marks["bars"], color="colour")
        lines = plot.multi_line(
            "xs", "ys", source=marks["lines"], color="colour", line_width="width"
        )
        points = plot.scatter("x", "y", source=marks["points"], size="size", color="colour")
        plot.add_tools(
            models.HoverTool(renderers=[bars, points], tooltips="@name: @y{0.0}"),
            models.HoverTool(renderers=[lines], tooltips="@name: $snap_y{0.0} at $snap_x{0.[000]}"),
        )
        if curves.x.log:
            plot.xaxis.formatter = models.CustomJSTickFormatter(
                code="return `${+tick.toPrecision(3)}`"
            )
        elif curves.series and curves.series[0].style == "bars":
            names = list(curves.series[0].x)
            plot.xaxis[0].update(ticker=list(range(len(names))), formatter=_named_ticks())
            plot.xaxis[0].formatter.args = {"names": names}
            plot.y_range.start, plot.xgrid.visible = 0, False
        self.show(curves)

    def show(self, curves: Curves) -> None:
        rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        for index, series in enumerate(curves.series):
            y, look = np.asarray(series.y, float), (series.colour, series.name)
            if series.style == "bars":
                width = 0.8 / len(curves.series)
                rows["bars"] += [
                    (at - 0.4 + width * (index + 0.5), top, width, *look)
                    for at, top in enumerate(y)
                ]
                continue
            x = np.asarray(series.x, float)
            if series.style != "points":
                rows["lines"].append((x, y, 1 if series.style == "faint" else 2.2, *look))
            if series.style in ("points", "dotted"):
                size = 10 if series.style == "points" else 5
                rows["points"] += [(*point, size, *look) for point in zip(x, y, strict=True)]
            if (band := series.band()) is not None and series.style == "line":
                rows["bands"].append(
                    (np.r_[x, x[::-1]], np.r_[band[0], band[1][::-1]], series.colour)
                )
            elif band is not None and series.style == "points":
                rows["lines"].append((np.r_[x, x], np.concatenate(band), 1, *look))
        for kind, source in self._marks.items():
            _fill(source, rows[kind])
        if curves.x.log:
            self.figure.xaxis.ticker = self.figure.xgrid.ticker = curves.log_ticks()


def plot_of(chart: Chart) -> Any:
    if isinstance(chart, Curves):
        return CurvePlot(chart)
    return SurfacePlot(chart) if chart.style == "surface" else HeatMap(chart)
