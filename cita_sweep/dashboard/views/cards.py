"""The pieces that views are built from."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import panel as pn

from cita_sweep.dashboard import markup, screen
from cita_sweep.dashboard.charts.kinds import Chart, Grid
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.store.formats import to_csv
from cita_sweep.store.schema import Cell

_CARD = {
    "background": "white",
    "border": "1px solid #e4e7eb",
    "border-radius": "8px",
    "padding": "10px 12px",
    "min-width": "0",
}


def html(text: str = "", **layout: Any) -> Any:
    return pn.pane.HTML(
        text,
        stylesheets=[markup.STYLE],
        sizing_mode="stretch_width",
        margin=0,
        disable_math=True,
        styles={"min-width": "0"},
        **layout,
    )


def card(*objects: Any, wide: bool = False, name: str = "") -> Any:
    """Two to a row where the window allows."""
    styles = {
        **_CARD,
        "align-self": "stretch",
        "height": "auto",
        "flex": "1 1 100%" if wide else "1 1 520px",
    }
    return pn.Column(
        *objects,
        styles=styles,
        margin=0,
        sizing_mode="stretch_width",
        css_classes=[name] if name else [],
    )


def cards(*objects: Any) -> Any:
    return pn.FlexBox(
        *objects, gap="12px", align_items="stretch", sizing_mode="stretch_width", margin=0
    )


def download(table: Callable[[], pd.DataFrame], name: str) -> Any:
    def content() -> io.BytesIO:
        return io.BytesIO(to_csv(table()).encode())

    return pn.widgets.FileDownload(
        callback=content, filename=f"{name}.csv", label="CSV", width=56, height=28, margin=0
    )


def bind(widget: Any, selection: Selection, name: str) -> Any:
    """Changing the widget changes the selection."""
    widget.param.watch(lambda event: setattr(selection, name, event.new), "value")
    return widget


class ChartCard:
    """A titled plot with its CSV download. `show` redraws it in place."""

    def __init__(
        self, chart: Chart, *controls: Any, on_click: Callable[[Cell], None] | None = None
    ) -> None:
        self.chart = chart
        self._caption = html(markup.caption(chart))
        self._plot = screen.plot_of(chart)
        self._download = download(lambda: self.chart.table(), chart.name)
        self._pane = pn.pane.Bokeh(self._plot.figure, sizing_mode="stretch_width", margin=0)
        header = pn.Row(self._caption, self._download, sizing_mode="stretch_width")
        self.panel = card(header, self._pane, *controls, name=chart.name)
        if on_click:
            for event in ("tap", "doubletap"):  # a quick second click arrives as a double
                self._plot.figure.on_event(event, partial(self._clicked, on_click))

    def show(self, chart: Chart) -> None:
        self.chart = chart
        self._caption.object = markup.caption(chart)
        self._download.filename = f"{chart.name}.csv"
        self._plot.show(chart)
        if pn.state.curdoc is None or pn.state.curdoc.session_context is None:
            pn.io.push_notebook(self._pane)  # a server sends Bokeh's changes by itself

    def _clicked(self, on_click: Callable[[Cell], None], event: Any) -> None:
        row, column = round(event.y), round(event.x)
        grid = self.chart
        if isinstance(grid, Grid) and 0 <= row < len(grid.rows) and 0 <= column < len(grid.columns):
            on_click((row, column))
