"""Draw lines, bands, points and bars."""

from collections import defaultdict
from typing import Any

import numpy as np
from bokeh import models

from cita_sweep.dashboard.charts.kinds import Curves
from cita_sweep.dashboard.charts.style import EMPTY, INK, shortened
from cita_sweep.dashboard.plots.parts import blank_figure, empty_source, fill_source, named_ticks

_MARKS = {
    "bands": ("xs", "ys", "colour"),
    "bars": ("x", "y", "width", "colour", "name"),
    "errors": ("x", "low", "high", "colour"),
    "lines": ("xs", "ys", "width", "colour", "name"),
    "points": ("x", "y", "size", "colour", "name"),
}
_UPRIGHT_LETTERS = 80  # more than this many in all the tick labels, and they slant


class CurvePlot:
    """This plot has one source for each kind of mark, however many series there are."""

    def __init__(self, curves: Curves, height: int = 360) -> None:
        scale = "log" if curves.x.log else "linear"
        plot = self.figure = blank_figure(curves, height, x_axis_type=scale)
        plot.grid.grid_line_color = EMPTY
        marks = self._marks = {
            kind: empty_source(*columns, name=f"{curves.name}-{kind}")
            for kind, columns in _MARKS.items()
        }
        self._shown: Curves | None = None
        plot.patches("xs", "ys", source=marks["bands"], color="colour", alpha=0.18, line_width=0)
        bars = plot.vbar("x", "width", top="y", source=marks["bars"], color="colour")
        plot.segment("x", "low", "x", "high", source=marks["errors"], color="colour")
        lines = plot.multi_line(
            "xs", "ys", source=marks["lines"], color="colour", line_width="width"
        )
        points = plot.scatter("x", "y", source=marks["points"], size="size", color="colour")
        plot.add_tools(models.HoverTool(renderers=[bars, points], tooltips="@name: @y{0.0}"))
        if not curves.ticks:
            tooltip = "@name: $snap_y{0.0} at $snap_x{0.[000]}"
            plot.add_tools(models.HoverTool(renderers=[lines], tooltips=tooltip))
        self._marker, self._majority = (
            models.Span(
                dimension=way, line_color=INK, line_dash="dashed", name=f"{curves.name}-{n}"
            )
            for n, way in (("marker", "height"), ("majority", "width"))
        )
        plot.center += [self._marker, self._majority]
        if curves.x.log:
            plot.x_range = models.Range1d(1, 10)  # left to the data, it may hold no round number
            plot.xaxis.formatter = models.CustomJSTickFormatter(
                code="return `${+tick.toPrecision(3)}`"
            )
        elif curves.ticks:
            plot.x_range = models.Range1d(-0.5, len(curves.ticks) - 0.5)
            plot.xaxis.ticker, plot.xgrid.visible = list(range(len(curves.ticks))), False
        if curves.series and curves.series[0].style == "bars":
            plot.y_range.start = 0
        self.show(curves)

    def show(self, curves: Curves) -> None:
        before, self._shown = self._shown, curves
        self._marker.location, self._majority.location = curves.marker, curves.majority
        if before and before.series is curves.series:
            return
        rows = _rows(curves)
        for kind, source in self._marks.items():
            fill_source(source, rows[kind])
        if curves.x.log:
            ticks = self.figure.xaxis.ticker = self.figure.xgrid.ticker = curves.log_ticks()
            self.figure.x_range.update(start=ticks[0] / 1.3, end=ticks[-1] * 1.3)
        elif curves.ticks and not (before and before.ticks == curves.ticks):
            names = [shortened(name) for name in curves.ticks.values()]
            slant = 0.6 if max(map(len, names)) * len(names) > _UPRIGHT_LETTERS else "horizontal"
            self.figure.xaxis[0].update(formatter=named_ticks(names), major_label_orientation=slant)


def _rows(curves: Curves) -> dict[str, list[tuple[Any, ...]]]:
    rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for series in curves.series:
        x, y = curves.positions(series), np.asarray(series.y, float)
        look, places = (series.colour, series.name), list(zip(x, y, strict=True))
        if series.style == "bars":
            rows["bars"] += [(*place, curves.bar_width, *look) for place in places]
        elif series.style != "points":
            rows["lines"].append((x, y, 1 if series.style == "faint" else 2.2, *look))
        if series.style in ("points", "dotted"):
            size = 10 if series.style == "points" else 6
            rows["points"] += [(*place, size, *look) for place in places]
        if (band := series.band()) is not None and series.style == "line":
            rows["bands"].append((np.r_[x, x[::-1]], np.r_[band[0], band[1][::-1]], series.colour))
        elif band is not None:
            ink = INK if series.style == "bars" else series.colour
            rows["errors"] += [(*bar, ink) for bar in zip(x, *band, strict=True)]
    if curves.majority is not None and (rows["points"] or rows["lines"]):
        # This is unseen, and keeps the level in range.
        rows["errors"].append((x[0], curves.majority, curves.majority, INK))
    return rows
