"""One HTML file that holds its data and scripts, and the same figures for print."""

import base64
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from bokeh.embed import components
from bokeh.resources import Resources

from cita_sweep import locations
from cita_sweep.dashboard import markup, screen
from cita_sweep.dashboard.charts import benchmark as benchmark_charts
from cita_sweep.dashboard.charts import sweep as sweep_charts
from cita_sweep.dashboard.charts.kinds import Chart
from cita_sweep.dashboard.library import distinct_titles
from cita_sweep.store.formats import to_csv
from cita_sweep.store.results import BenchmarkResults, SweepResults
from cita_sweep.store.tables import summary_table

AnyResults = SweepResults | BenchmarkResults

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>cita-sweep report</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>{style}</style>{bokeh}</head>
<body class="report">{body}</body></html>"""


def _charts(results: AnyResults) -> Iterable[Chart]:
    if isinstance(results, SweepResults):
        return sweep_charts.all_charts(results)
    return benchmark_charts.all_charts(results)


def write_report(stores: Sequence[AnyResults], location: str) -> None:
    body = "".join(
        f'<h1>{escape(title)}</h1><div class="cards">{"".join(_cards(results))}</div>'
        for title, results in distinct_titles(stores).items()
    )
    # Not `render_js`, which adds links to the scripts of whatever extensions are imported.
    scripts = Resources(mode="inline", components=["bokeh"]).js_raw
    bokeh = "".join(f"<script>{script}</script>" for script in scripts)
    with locations.replacing(location) as file:
        file.write(_PAGE.format(style=markup.STYLE, bokeh=bokeh, body=body).encode())


def _cards(results: AnyResults) -> Iterator[str]:
    yield f'<div class="card wide">{markup.headline(results)}</div>'
    if isinstance(results, BenchmarkResults):
        yield f'<div class="card wide">{markup.benchmark_table(summary_table(results))}</div>'
    for chart in _charts(results):
        data = base64.b64encode(to_csv(chart.table()).encode()).decode()
        script, plot = components(screen.plot_of(chart).figure)
        yield (
            f'<div class="card {chart.name}"><a class="download" download="{chart.name}.csv" '
            f'href="data:text/csv;base64,{data}">CSV</a>{markup.caption(chart)}{plot}{script}</div>'
        )
    if isinstance(results, SweepResults) and results.best_cell:
        pairs = sweep_charts.confusions(results, results.store.read("predicted", results.best_cell))
        content = markup.heading("Most confused pairs") + markup.confused_pairs(results, pairs)
        yield f'<div class="card">{content}</div>'


def write_figures(stores: Sequence[AnyResults], folder: str, formats: Sequence[str]) -> int:
    from cita_sweep.dashboard.paper import figures

    count = 0
    for title, results in distinct_titles(stores).items():
        stem = re.sub(r"[^\w-]+", "-", re.sub(r"\.zarr(\.zip)?", "", title)).strip("-")
        for chart in _charts(results):
            for file_format in formats:
                with locations.replacing(f"{folder}/{stem}-{chart.name}.{file_format}") as file:
                    figures.save(chart, file, file_format)
                count += 1
    return count
