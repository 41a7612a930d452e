"""The Surfaces and Cell views. A view has a `panel`, and `update` brings it up to date."""

from functools import partial

import panel as pn

from cita_sweep.dashboard import markup
from cita_sweep.dashboard.charts import sweep as sweep_charts
from cita_sweep.dashboard.charts.kinds import Grid
from cita_sweep.dashboard.views.cards import ChartCard, bind, card, cards, html
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.store.results import SweepResults

_HINT = "Click a cell. The red frame is the optimum and the dotted one your choice."
_RELIEFS = {"Success rate": "rate", "Optimal iterations": "iterations"}
_MATRICES = {"Most confused": "confused", "All classes": "all"}


class SurfacesView:
    def __init__(self, results: SweepResults, selection: Selection) -> None:
        self._selection = selection
        choose = partial(selection.choose_cell, results)
        rates, iterations, relief = self._grids(results)
        slider = pn.widgets.IntSlider(
            name="Iterations (0 is each cell's optimum)",
            end=results.sizes["iteration"],
            value=selection.number("iteration", results.sizes["iteration"], 0),
            sizing_mode="stretch_width",
        )
        switch = pn.widgets.RadioButtonGroup(options=_RELIEFS, value=self._relief())
        self._rates = ChartCard(rates, bind(slider, selection, "iteration"), on_click=choose)
        self._iterations = ChartCard(iterations, html(markup.note(_HINT)), on_click=choose)
        self._curve = ChartCard(sweep_charts.rate_curve(results, selection.cell(results)))
        turning = pn.Row(
            bind(switch, selection, "relief"), html(markup.note("Drag to turn it."), align="center")
        )
        self._surface = ChartCard(relief, turning)
        self.panel = cards(
            *(c.panel for c in (self._rates, self._iterations, self._curve, self._surface))
        )

    def _relief(self) -> str:
        return self._selection.among("relief", list(_RELIEFS.values()))

    def _grids(self, results: SweepResults) -> tuple[Grid, Grid, Grid]:
        cell = self._selection.cell(results)
        count = self._selection.number("iteration", results.sizes["iteration"], 0)
        rates = sweep_charts.rate_surface(results, count, cell)
        iterations = sweep_charts.iteration_surface(results, cell)
        return (
            rates,
            iterations,
            sweep_charts.in_three_dimensions(rates if self._relief() == "rate" else iterations),
        )

    def update(self, results: SweepResults) -> None:
        self._curve.show(sweep_charts.rate_curve(results, self._selection.cell(results)))
        for chart_card, grid in zip(
            (self._rates, self._iterations, self._surface), self._grids(results), strict=True
        ):
            chart_card.show(grid)


class CellView:
    def __init__(self, results: SweepResults, selection: Selection) -> None:
        self._selection = selection
        cell = selection.cell(results)
        matrix, pairs = self._errors(results)
        switch = pn.widgets.RadioButtonGroup(
            options=_MATRICES,
            value=selection.among("matrix", list(_MATRICES.values())),
            visible=results.sizes["class"] > sweep_charts.FEW_CLASSES,
        )
        self._map = ChartCard(
            sweep_charts.rate_surface(results, 0, cell),
            html(markup.note(_HINT)),
            on_click=partial(selection.choose_cell, results),
        )
        self._curve = ChartCard(sweep_charts.rate_curve(results, cell))
        zooming = html(markup.note("Drag to zoom in; double-click to zoom out."))
        self._matrix = ChartCard(matrix, bind(switch, selection, "matrix"), zooming)
        self._pairs = html(pairs)
        self.panel = cards(
            self._map.panel, self._curve.panel, self._matrix.panel, card(self._pairs, name="pairs")
        )

    def _errors(self, results: SweepResults) -> tuple[Grid, str]:
        cell = self._selection.cell(results)
        predicted = results.store.read("predicted", cell)
        most = (
            sweep_charts.MOST_CLASSES
            if self._selection.matrix == "all"
            else sweep_charts.FEW_CLASSES
        )
        pairs = markup.note("Missing: this cell is not computed yet.")
        if results.scored[cell]:
            pairs = markup.confused_pairs(results, sweep_charts.confusions(results, predicted))
        return sweep_charts.confusion_matrix(results, cell, predicted, most), markup.heading(
            "Most confused pairs"
        ) + pairs

    def update(self, results: SweepResults) -> None:
        cell = self._selection.cell(results)
        self._curve.show(sweep_charts.rate_curve(results, cell))
        self._map.show(sweep_charts.rate_surface(results, 0, cell))
        matrix, self._pairs.object = self._errors(results)
        self._matrix.show(matrix)
