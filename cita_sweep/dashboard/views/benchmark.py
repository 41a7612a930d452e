"""The Benchmark view."""

import panel as pn

from cita_sweep.dashboard import markup
from cita_sweep.dashboard.charts import benchmark as benchmark_charts
from cita_sweep.dashboard.views.cards import ChartCard, card, cards, download, html
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.store.results import BenchmarkResults
from cita_sweep.store.tables import scores_table, summary_table


class BenchmarkView:
    def __init__(self, results: BenchmarkResults, selection: Selection) -> None:
        self._results = results
        self._table = html(markup.benchmark_table(summary_table(results)))
        self._charts = [ChartCard(chart) for chart in benchmark_charts.all_charts(results)]
        header = pn.Row(
            html(markup.heading("Success rate by method and condition")),
            download(lambda: scores_table(self._results), "benchmark"),
            sizing_mode="stretch_width",
        )
        table = card(header, self._table, wide=True, name="table")
        self.panel = cards(table, *(chart.panel for chart in self._charts))

    def update(self, results: BenchmarkResults) -> None:
        self._results = results
        self._table.object = markup.benchmark_table(summary_table(results))
        for chart_card, chart in zip(
            self._charts, benchmark_charts.all_charts(results), strict=True
        ):
            chart_card.show(chart)
