"""A grid as a heat map or a confusion matrix."""

from typing import Any

import numpy as np
from bokeh import events, models

from cita_sweep.dashboard.charts.kinds import ACCENT, EMPTY, INK, Grid, shortened
from cita_sweep.dashboard.screen.parts import (
    CENTRED,
    PALETTES,
    blank_figure,
    colour_range,
    empty_source,
    fill_source,
    named_ticks,
)


class HeatMap:
    """Cells lie at whole positions, so a click gives indices and uneven grids stay legible."""

    def __init__(self, grid: Grid) -> None:
        self._is_matrix = grid.style == "matrix"
        self._labels: tuple[Any, ...] = ()
        self._cells = empty_source(
            "x", "y", "value", "text", "ink", "hover", name=f"{grid.name}-cells"
        )
        self._frames = empty_source("x", "y", "side", "colour", "dash")
        self._colours = models.LinearColorMapper(PALETTES[grid.colour_map], nan_color=EMPTY)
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
        plot.text(
            "x",
            "y",
            "text",
            source=self._cells,
            text_color="ink",
            text_font_size="12px",
            **CENTRED,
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
            axis.update(formatter=named_ticks(), ticker=models.BasicTicker(min_interval=1))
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
        self._colours.update(**(span := colour_range(grid)))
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
        fill_source(self._cells, cells)
        frames = (
            (grid.best, 1, ACCENT, "solid"),
            (grid.selected, 0.84, "white", "solid"),
            (grid.selected, 0.84, INK, "dotted"),
        )
        fill_source(self._frames, [(*cell[::-1], *style) for cell, *style in frames if cell])

    def _label_axes(self, grid: Grid) -> None:
        plot = self.figure
        self._tiles.glyph.line_color = "white" if grid.is_labelled else None
        for axis, extent, labels, most, flipped in (
            (plot.xaxis[0], plot.x_range, grid.columns, 20 if self._is_matrix else 8, False),
            (plot.yaxis[0], plot.y_range, grid.rows, 20, self._is_matrix),
        ):
            start, end = (-0.5, len(labels) - 0.5)[:: -1 if flipped else 1]
            extent.update(start=start, end=end, reset_start=start, reset_end=end)
            axis.formatter = named_ticks()
            axis.formatter.args = {"names": [shortened(label) for label in labels]}
            axis.ticker.desired_num_ticks = min(len(labels), most)
