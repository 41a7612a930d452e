"""Lines, bands, points and bars."""

from collections import defaultdict
from typing import Any

import numpy as np
from bokeh import models

from cita_sweep.dashboard.charts.kinds import EMPTY, Curves
from cita_sweep.dashboard.screen.parts import (
    blank_figure,
    empty_source,
    fill_source,
    named_ticks,
)


class CurvePlot:
    """One source for each kind of mark, however many series there are."""

    def __init__(self, curves: Curves) -> None:
        plot = self.figure = blank_figure(
            curves, 360, x_axis_type="log" if curves.x.log else "linear"
        )
        plot.grid.grid_line_color = EMPTY
        marks = self._marks = {
            "bands": empty_source("xs", "ys", "colour"),
            "bars": empty_source("x", "y", "width", "colour", "name"),
            "lines": empty_source(
                "xs", "ys", "width", "colour", "name", name=f"{curves.name}-lines"
            ),
            "points": empty_source("x", "y", "size", "colour", "name"),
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
            plot.xaxis[0].update(ticker=list(range(len(names))), formatter=named_ticks())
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
            fill_source(source, rows[kind])
        if curves.x.log:
            self.figure.xaxis.ticker = self.figure.xgrid.ticker = curves.log_ticks()
