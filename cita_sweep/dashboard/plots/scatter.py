"""Draw images as points, each with its picture on hover."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bokeh import models

from cita_sweep.dashboard.charts.kinds import Scatter
from cita_sweep.dashboard.charts.style import EMPTY
from cita_sweep.dashboard.plots.parts import blank_figure, zoom_out_on_double_click

ThumbnailSource = Callable[[Sequence[int]], list[str]]  # the addresses of those images' thumbnails

_TOOLTIP = """<div style="max-width: 190px; overflow-wrap: anywhere">
<img src="@picture" alt="" class="hovered" style="display: block; width: 128px">
@source<br><b>@label</b>, taken for <b>@predicted</b></div>"""
_NO_PICTURE = "data:,"
_ASK = """const wanted = cb_data.index.indices.filter(at => points.data.picture[at] == "data:,");
if (wanted.length) points.tags = wanted.slice(0, 8)"""


class ScatterPlot:
    def __init__(self, scatter: Scatter) -> None:
        plot = self.figure = blank_figure(scatter, 420)
        plot.grid.grid_line_color = EMPTY
        self._points = models.ColumnDataSource(name=f"{scatter.name}-points")
        self.show(scatter)
        look = {"marker": "marker", "size": "size", "color": "colour", "line_width": "stroke"}
        dots = plot.scatter("x", "y", source=self._points, alpha=0.85, **look)
        self._hover = models.HoverTool(renderers=[dots], tooltips=_TOOLTIP, limit=1)
        plot.add_tools(self._hover, models.BoxZoomTool())
        zoom_out_on_double_click(plot)

    def show(self, scatter: Scatter) -> None:
        points, wrong = scatter.points, scatter.points["wrong"].to_numpy()
        self._points.data = {
            **{name: points[name].to_numpy(np.float32) for name in ("x", "y")},
            **{n: points[n].tolist() for n in ("image", "source", "label", "predicted", "colour")},
            "marker": np.where(wrong, "x", "circle").tolist(),
            "size": np.where(wrong, 9, 6 if len(points) < 1000 else 4).astype(np.uint8),
            "stroke": np.where(wrong, 2, 0).astype(np.uint8),
            "picture": [_NO_PICTURE] * len(points),
        }

    def embed(self, pictures: ThumbnailSource) -> None:
        """Put every picture in the plot, for a page with no server behind it."""
        found = pictures(self._points.data["image"])
        self._points.data["picture"] = [address or _NO_PICTURE for address in found]

    def fetch_on_hover(self, pictures: ThumbnailSource) -> None:
        """Send each picture when it is pointed at, since thousands would delay the page."""

        def send(_name: str, _old: Any, wanted: list[Any]) -> None:
            images = self._points.data["image"]
            rows = [row for row in wanted[:8] if isinstance(row, int) and 0 <= row < len(images)]
            found = zip(rows, pictures([images[row] for row in rows]), strict=True)
            if patches := [(row, address) for row, address in found if address]:
                self._points.patch({"picture": patches})

        self._hover.callback = models.CustomJS(args={"points": self._points}, code=_ASK)
        self._points.on_change("tags", send)
