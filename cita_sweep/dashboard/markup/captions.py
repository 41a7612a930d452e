"""Write charts' titles, legends and rankings as HTML, which wraps and never covers the data."""

from html import escape

import numpy as np

from cita_sweep.dashboard.charts.kinds import Chart, Curves, Grid, Ranking, Scatter
from cita_sweep.dashboard.markup.controls import clickable
from cita_sweep.dashboard.markup.text import heading, note

MOST_BARS = 500


def caption(chart: Chart) -> str:
    keys = "".join(f"<span><i {look}></i>{escape(text)}</span>" for text, look in _keys(chart))
    legend = f'<p class="legend">{keys}</p>' if keys else ""
    return heading(chart.title) + legend + note(chart.remark)


def _keys(chart: Chart) -> list[tuple[str, str]]:
    colours, marks = {}, {}
    if isinstance(chart, Scatter):
        colours = chart.legend
    elif isinstance(chart, Curves):
        colours = {series.legend or series.name: series.colour for series in chart.series}
        if chart.majority is not None:
            marks[f"Always the largest class: {chart.majority:.1f} %"] = "dashes"
    elif isinstance(chart, Grid) and chart.style == "heat":
        best = "The chosen setting, at the grid's edge" if chart.edges else "The chosen setting"
        shown = (
            (chart.best, best, "frame"),
            (chart.tied, "May be as good", "tie"),
            (chart.selected, "Selected (click to change)", "frame chosen"),
            (chart.is_clipped, f"{chart.colour_range()[0]:.1f} or less", "floor"),
            (chart.dropped, "Dropped by halving", "gap"),
        )
        marks = {text: kind for present, text, kind in shown if present}
    return [
        *((text, f'style="background: {colour}"') for text, colour in colours.items()),
        *((text, f'class="{kind}"') for text, kind in marks.items()),
    ]


def ranking(chart: Ranking, interactive: bool = True) -> str:
    rows = []
    for at, label in enumerate(chart.labels[:MOST_BARS]):
        value = chart.values[at]
        look = f"width: {np.nan_to_num(100 * value / chart.full):.1f}%; background: "
        parts = (
            f'<span title="{escape(label)}">{escape(label)}</span>'
            f'<span class="track"><i style="{look}{chart.colours[at]}"></i></span>'
            f"<b>{'' if np.isnan(value) else f'{value:.1f}'}</b>"
            f"<small>{escape(chart.details[at])}</small>"
        )
        is_link = interactive and chart.choices
        rows.append(clickable(parts, chart.choices[at]) if is_link else f"<div>{parts}</div>")
    more = note(f"The CSV has all {len(chart.labels):,}.") if len(chart.labels) > MOST_BARS else ""
    return f'<div class="ranking {chart.name}-bars">{"".join(rows)}</div>{more}'
