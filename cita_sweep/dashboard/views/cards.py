"""Views are built from these parts."""

import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, ClassVar

import pandas as pd
import panel as pn

from cita_sweep.dashboard import plots
from cita_sweep.dashboard.charts.kinds import Chart, Ranking
from cita_sweep.dashboard.markup import captions
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.io.text_tables import to_csv

_CARD = {
    "background": "white",
    "border": "1px solid #e4e7eb",
    "border-radius": "8px",
    "padding": "10px 12px",
    "min-width": "0",
    "height": "auto",
    "align-self": "stretch",
}
_TWO_COLUMNS = "repeat(auto-fit, minmax(max(min(520px, 100%), 40%), 1fr))"
WIDE = {"grid-column": "1 / -1"}


class View(ABC):
    """This is what the page asks of a view."""

    label: ClassVar[str]  # on its tab
    panel: Any

    @abstractmethod
    def __init__(self, results: Any, selection: Selection) -> None: ...

    @abstractmethod
    def update(self, results: Any) -> None:
        """Redraw in place, for a new selection or for work that was finished since."""

    @staticmethod
    def layout_key(results: Any, selection: Selection) -> Hashable:
        """Return what decides which cards there are. When it changes, the view is built anew."""
        return None


def card(*objects: Any, name: str = "", styles: dict[str, str] | None = None) -> Any:
    return pn.Column(
        *objects,
        styles=_CARD | (styles or {}),
        margin=0,
        sizing_mode="stretch_width",
        css_classes=[name] if name else [],
    )


def cards(*objects: Any) -> Any:
    """Lay the objects out two to a row, where the window allows."""
    styles = {"display": "grid", "gap": "12px", "grid-template-columns": _TWO_COLUMNS}
    return pn.Column(*objects, styles=styles, sizing_mode="stretch_width", margin=0)


def row(*objects: Any) -> Any:
    return pn.Row(*objects, sizing_mode="stretch_width", margin=0, styles={"gap": "8px"})


def download(table: Callable[[], pd.DataFrame], name: str, label: str = "CSV") -> Any:
    def content() -> io.BytesIO:
        return io.BytesIO(to_csv(table()).encode())

    size = {"width": 32 + 8 * len(label), "height": 28}
    return pn.widgets.FileDownload(
        callback=content, filename=f"{name}.csv", label=label, margin=0, **size
    )


class LinkedSlider:
    """This ties a slider or player to a field. `show` moves it without counting as a choice."""

    def __init__(self, widget: Any, selection: Selection, field: str) -> None:
        self.widget, self._is_showing = widget, False

        def moved(event: Any) -> None:
            if not self._is_showing:
                selection.change({field: event.new})

        widget.param.watch(moved, "value")

    def show(self, value: float) -> None:
        self._is_showing = True
        try:
            self.widget.value = value
        finally:
            self._is_showing = False


class ChartCard:
    """This is a titled chart with its CSV download. `show` redraws it in place."""

    def __init__(
        self,
        selection: Selection,
        chart: Chart,
        *controls: Any,
        on_click: Callable[[int, int], None] | None = None,
        styles: dict[str, str] | None = None,
    ) -> None:
        self.chart = chart
        self.plot: Any = None
        self._caption = Markup(selection, captions.caption(chart))
        self._download = download(lambda: self.chart.table(), chart.name)
        if isinstance(chart, Ranking):
            self._pane = Markup(selection, captions.ranking(chart))
        else:
            self.plot = plots.plot_of(chart)
            self._pane = pn.pane.Bokeh(self.plot.figure, sizing_mode="stretch_width", margin=0)
            for event in ("tap", "doubletap") if on_click else ():  # a quick second tap is a double
                self.plot.figure.on_event(event, partial(_clicked, on_click))
        header = row(self._caption, self._download)
        self.panel = card(header, self._pane, *controls, name=chart.name, styles=styles)

    def show(self, chart: Chart) -> None:
        self.chart = chart
        self._caption.show(captions.caption(chart))
        self._download.filename = f"{chart.name}.csv"
        if isinstance(chart, Ranking):
            self._pane.show(captions.ranking(chart))
        elif self.plot:
            self.plot.show(chart)
            if pn.state.curdoc is None or pn.state.curdoc.session_context is None:
                pn.io.push_notebook(self._pane)  # a server sends Bokeh's changes by itself


def _clicked(on_click: Any, event: Any) -> None:
    on_click(round(event.y), round(event.x))
