"""The Benchmark view compares methods under each condition."""

from collections.abc import Hashable

from cita_sweep.dashboard.charts import benchmark
from cita_sweep.dashboard.charts.benchmark import all_charts
from cita_sweep.dashboard.markup import controls, summary
from cita_sweep.dashboard.markup.text import heading, note
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import WIDE, ChartCard, View, card, cards, download, row
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.store.exports.tables import scores_table
from cita_sweep.store.results import BenchmarkResults


class BenchmarkView(View):
    label = "Benchmark"

    def __init__(self, results: BenchmarkResults, selection: Selection) -> None:
        self._results, self._metric = results, _metric(results, selection)
        self._table = Markup(selection, summary.benchmark_table(results, interactive=True))
        charts = list(all_charts(results, self._metric))
        alone = charts[-1] if len(charts) % 2 else None  # in its row
        self._charts = [
            ChartCard(selection, chart, styles=WIDE if chart is alone else None) for chart in charts
        ]
        title = heading("Success rate by method and condition") + note(
            "Click a rate to see the images that the method got wrong."
        )
        header = row(
            Markup(selection, title), download(lambda: scores_table(self._results), "benchmark")
        )
        above = [card(header, self._table, name="table", styles=WIDE)]
        if len(metrics := benchmark.metrics(results)) > 1:
            choices = {f"{name.title()} rate": {"metric": name} for name in metrics}
            switch = controls.switch(choices, f"{self._metric.title()} rate", "The plots show")
            above.append(Markup(selection, controls.bar(switch), styles=WIDE))
        self.panel = cards(*above, *(chart.panel for chart in self._charts))

    @staticmethod
    def layout_key(results: BenchmarkResults, selection: Selection) -> Hashable:
        return _metric(results, selection)

    def update(self, results: BenchmarkResults) -> None:
        self._results = results
        self._table.show(summary.benchmark_table(results, interactive=True))
        for shown, chart in zip(self._charts, all_charts(results, self._metric), strict=True):
            shown.show(chart)


def _metric(results: BenchmarkResults, selection: Selection) -> str:
    return selection.among("metric", benchmark.metrics(results))
