"""Draw a grid as a heat map, a confusion matrix or a rotatable surface."""

from importlib.resources import files
from typing import Any

import numpy as np
from bokeh import events, models

from cita_sweep.dashboard.charts.kinds import Grid
from cita_sweep.dashboard.charts.style import ACCENT, EMPTY, INK, shortened
from cita_sweep.dashboard.plots.parts import (
    CENTRED,
    PALETTES,
    blank_figure,
    empty_source,
    fill_source,
    named_ticks,
    zoom_out_on_double_click,
)
from cita_sweep.store.results import number

_SURFACE_SCRIPT = files(__package__).joinpath("surface.js").read_text()


class HeatMap:
    """This puts cells at whole positions, so a click gives indices and uneven grids are legible."""

    def __init__(self, grid: Grid) -> None:
        self._is_matrix = grid.style == "matrix"
        self._shown: Grid | None = None
        self._cells, self._frames, self._marks = (
            empty_source("x", "y", *columns, name=f"{grid.name}-{name}")
            for name, columns in (
                ("cells", ("value", "text", "ink", "hover")),
                ("frames", ("side", "colour", "dash")),
                ("marks", ("marker", "size", "angle", "colour")),
            )
        )
        self._colours = models.LinearColorMapper(
            PALETTES[grid.colour_map], nan_color=EMPTY, name=f"{grid.name}-colours"
        )
        plot = self.figure = blank_figure(
            grid,
            540 if self._is_matrix else 380,
            x_range=(0, 1),
            y_range=(0, 1),
            background_fill_color=EMPTY,
        )
        plot.grid.visible = False
        fill = {"field": "value", "transform": self._colours}
        self._tiles = plot.rect("x", "y", 1, 1, source=self._cells, fill_color=fill, dilate=True)
        text = {"text_color": "ink", "text_font_size": "12px", **CENTRED}
        plot.text("x", "y", "text", source=self._cells, **text)
        line = {"line_color": "colour", "line_dash": "dash", "line_width": 2.5}
        plot.rect("x", "y", "side", "side", source=self._frames, fill_color=None, **line)
        shape = {"marker": "marker", "size": "size", "angle": "angle", "fill_color": "colour"}
        plot.scatter("x", "y", source=self._marks, line_color="white", level="overlay", **shape)
        plot.add_tools(models.HoverTool(renderers=[self._tiles], tooltips="@hover"))
        bar = models.ColorBar(
            color_mapper=self._colours,
            title=grid.z.title,
            width=12,
            title_text_font_style="normal",
            title_standoff=6,
        )
        if grid.levels or not grid.decimals:
            bar.ticker = models.BasicTicker(min_interval=1)
        if grid.levels:
            bar.formatter = named_ticks([shortened(level, 14) for level in grid.levels])
        plot.add_layout(bar, "right")
        for axis in plot.axis:
            axis.ticker = models.BasicTicker(min_interval=1)
        if self._is_matrix:
            plot.xaxis.major_label_orientation = np.pi / 2
            plot.add_tools(models.BoxZoomTool())
            zoom_out_on_double_click(plot)
        self.show(grid)

    def show(self, grid: Grid) -> None:
        before, self._shown = self._shown, grid
        if not before or (before.columns, before.rows) != (grid.columns, grid.rows):
            self._label_axes(grid)
            before = None
        if not (
            before
            and np.array_equal(before.values, grid.values, equal_nan=True)
            and (before.tied, before.dropped) == (grid.tied, grid.dropped)
        ):
            self._fill(grid)
        frames = (
            (grid.best, 1, ACCENT, "solid"),
            (grid.selected, 0.84, "white", "solid"),
            (grid.selected, 0.84, INK, "dotted"),
        )
        fill_source(self._frames, [(*cell[::-1], *style) for cell, *style in frames if cell])
        marks = [(column + 0.38, row + 0.22, "circle", 6, 0, INK) for row, column in grid.tied]
        for up, right in grid.edges if grid.best else ():
            row, column = np.add(grid.best, (up / 2, right / 2)).tolist()  # type: ignore[arg-type]
            marks.append((column, row, "triangle", 15, np.arctan2(-right, up), ACCENT))
        fill_source(self._marks, marks)

    def _fill(self, grid: Grid) -> None:
        low, high = grid.colour_range()
        self._colours.update(low=low, high=high)
        cells: list[tuple[Any, ...]] = []
        tied, light = set(grid.tied), low + 0.55 * (high - low)
        for row, column in np.argwhere(
            grid.values != 0 if self._is_matrix else np.ones(grid.values.shape)
        ).tolist():
            value, text = float(grid.values[row, column]), grid.label((row, column))
            hover = (
                f"{grid.y.column} {grid.rows[row]}, {grid.x.column} {grid.columns[column]}: {text}"
            )
            if (row, column) in tied:
                hover += ", within the noise of the chosen setting"
            ink = "#7B8794" if np.isnan(value) else "black" if value > light else "white"
            written = grid.text((row, column)) if grid.is_labelled else ""
            cells.append((column, row, value, written, ink, hover))
        fill_source(self._cells, cells)

    def _label_axes(self, grid: Grid) -> None:
        plot = self.figure
        self._tiles.glyph.line_color = "white" if grid.is_labelled else None
        for axis, extent, labels, most, flipped in (
            (plot.xaxis[0], plot.x_range, grid.columns, 20 if self._is_matrix else 8, False),
            (plot.yaxis[0], plot.y_range, grid.rows, 20, self._is_matrix),
        ):
            start, end = (-0.5, len(labels) - 0.5)[:: -1 if flipped else 1]
            extent.update(start=start, end=end, reset_start=start, reset_end=end)
            axis.formatter = named_ticks([shortened(label) for label in labels])
            axis.ticker.desired_num_ticks = min(len(labels), most)


class SurfacePlot:
    """This is projected by surface.js without WebGL, which remote desktops often lack."""

    def __init__(self, grid: Grid) -> None:
        plot = self.figure = blank_figure(
            grid, x_range=(-1, 1), y_range=(-1, 1), styles={"cursor": "grab"}
        )
        plot.axis.visible = plot.grid.visible = False
        self._colours = models.LinearColorMapper(PALETTES[grid.colour_map])
        self._scene = empty_source("scene")
        drawn = {
            "rules": empty_source("xs", "ys", syncable=False),
            "faces": empty_source("xs", "ys", "value", syncable=False, name="surface-faces"),
            "dots": empty_source("x", "y", "size", "colour", syncable=False),
            "labels": empty_source("x", "y", "text", "angle", syncable=False),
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
            **CENTRED,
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
        (bottom, top), (low, high) = grid.extent(), grid.colour_range()
        self._colours.update(palette=PALETTES[grid.colour_map], low=low, high=high)
        sides = (grid.columns, grid.rows, grid.levels)
        scene = {
            "values": [[number(value) for value in row] for row in grid.values],
            "names": [[shortened(name, 12) for name in names] for names in sides],
            "titles": [grid.x.column, grid.y.column, grid.z.title],
            "best": grid.best if grid.best and np.isfinite(grid.values[grid.best]) else None,
            "accent": ACCENT,
            "low": bottom,
            "high": top,
        }
        self._scene.data = {"scene": [scene]}
