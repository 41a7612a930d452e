"""The Bokeh figures share these parts."""

from typing import Any

from bokeh import events, models
from bokeh.palettes import Cividis256, Viridis256
from bokeh.plotting import figure

from cita_sweep.dashboard.charts.kinds import Chart

PALETTES = {"viridis": Viridis256, "cividis": Cividis256}
CENTRED = {"text_align": "center", "text_baseline": "middle"}
# Bokeh never quite clears its first column of pixels, where a narrower layout leaves slivers.
_COVER = """:host::after {
  content: ""; position: absolute; inset: 0 auto 0 0; width: 1px; background: white;
}"""


def empty_source(*columns: str, **settings: Any) -> Any:
    return models.ColumnDataSource({column: [] for column in columns}, **settings)


def fill_source(source: Any, rows: list[tuple[Any, ...]]) -> None:
    source.data = {column: [row[at] for row in rows] for at, column in enumerate(source.data)}


def blank_figure(chart: Chart, height: int = 380, **settings: Any) -> Any:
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
        stylesheets=[_COVER],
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


def named_ticks(names: list[str]) -> Any:
    """Label ticks by a script, since Bokeh's overrides would typeset a name with dollars."""
    return models.CustomJSTickFormatter(args={"names": names}, code="return names[tick] ?? ''")


def zoom_out_on_double_click(plot: Any) -> None:
    reset = models.CustomJS(args={"plot": plot}, code="plot.reset.emit()")
    plot.js_on_event(events.DoubleTap, reset)
