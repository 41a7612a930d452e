"""These views show a sweep's surfaces, one of its settings, and the table of them all."""

from collections.abc import Hashable
from typing import Any

import panel as pn

from cita_sweep.dashboard.charts import sweep as charts
from cita_sweep.dashboard.charts.kinds import Chart, Grid
from cita_sweep.dashboard.charts.landscape import landscape_of
from cita_sweep.dashboard.markup import controls, gallery
from cita_sweep.dashboard.markup import settings as markup
from cita_sweep.dashboard.markup.settings import settings_of
from cita_sweep.dashboard.markup.text import heading, note
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import (
    WIDE,
    ChartCard,
    LinkedSlider,
    View,
    card,
    cards,
    download,
    row,
)
from cita_sweep.dashboard.views.errors import ChosenPredictions, MatrixCard, sweep_predictions
from cita_sweep.dashboard.views.selection import Selection, field_of
from cita_sweep.dashboard.views.sweep_choice import SweepChoice
from cita_sweep.store.results import SweepResults


class SurfacesView(View):
    label = "Surfaces"

    def __init__(self, results: SweepResults, selection: Selection) -> None:
        self._selection = selection
        self._choice = choice = SweepChoice(results, selection)
        self._controls, self._switch = Markup(selection, styles=WIDE), Markup(selection)
        self._slider = None
        below: dict[str, list[Any]] = {"relief": [self._switch]}
        if choice.land.options[choice.along].is_steps:
            slider = pn.widgets.IntSlider(
                name="Iterations (at 0, each square has its optimal number)",
                end=results.sizes["iteration"],
                sizing_mode="stretch_width",
            )
            self._slider, below["rates"] = LinkedSlider(slider, selection, "iteration"), [slider]
        shown = self._charts()
        self._cards = {
            role: ChartCard(
                selection,
                chart,
                *below.get(role, ()),
                on_click=self._click if role in ("rates", "third") else None,
                styles=WIDE if role == "importance" and len(shown) % 2 else None,
            )
            for role, chart in shown.items()
        }
        above = [self._controls] if choice.surface_controls() else []
        self.panel = cards(*above, *(chart.panel for chart in self._cards.values()))
        self._show_controls(shown)

    @staticmethod
    def layout_key(results: SweepResults, selection: Selection) -> Hashable:
        choice = SweepChoice(results, selection)
        return choice.axes, choice.along, choice.land.is_flat, choice.is_worth_3d

    def update(self, results: SweepResults) -> None:
        self._choice = SweepChoice(results, self._selection)
        shown = self._charts()
        for role in sorted(shown, key=lambda role: role != "curve"):  # what a click changes, first
            self._cards[role].show(shown[role])
        self._show_controls(shown)

    def _click(self, row: int, column: int) -> None:
        self._choice.click(row, column)

    def _relief(self) -> str:
        return self._selection.among("relief", ["rate", "iterations"])

    def _charts(self) -> dict[str, Chart]:
        choice, land = self._choice, self._choice.land
        shown: dict[str, Chart] = {"rates": (relief := choice.surface())}
        if choice.axes and isinstance(relief, Grid):
            if choice.third is not None and charts.shows_third(land, choice.third):
                shown["third"] = third = charts.choice_surface(
                    land, choice.axes, choice.third, choice.pins, choice.point
                )
                relief = relief if self._relief() == "rate" else third
            shown["curve"] = choice.curve()
            if choice.is_worth_3d:
                shown["relief"] = charts.in_three_dimensions(relief)
        return shown | ({"importance": charts.importance(land)} if land.varied else {})

    def _show_controls(self, shown: dict[str, Chart]) -> None:
        choice, switch = self._choice, ""
        self._controls.show(choice.surface_controls())
        if "third" in shown:
            texts = {"rate": "Success rate", "iterations": shown["third"].title}
            choices = {text: {"relief": relief} for relief, text in texts.items()}
            switch = controls.switch(choices, texts[self._relief()])
        self._switch.show(controls.bar(switch, note("Drag to turn it.")))
        if self._slider:
            self._slider.show(choice.pins.get(choice.along, -1) + 1)


class OneSettingView(View):
    label = "One setting"

    def __init__(self, results: SweepResults, selection: Selection) -> None:
        self._selection = selection
        self._choice = choice = SweepChoice(results, selection, whole_cells=True)
        chosen = sweep_predictions(choice)
        self._controls = Markup(selection, choice.surface_controls(), styles=WIDE)
        self._map = ChartCard(
            selection,
            choice.surface(),
            on_click=lambda row, column: self._choice.click(row, column),
            styles=None if choice.axes else WIDE,
        )
        self._curve = ChartCard(selection, choice.curve()) if choice.axes else None
        self._matrix = MatrixCard(selection, chosen) if chosen.predictions else None
        self._pairs = Markup(selection, _pairs(chosen))
        charts: list[Any] = [self._map, self._curve, self._matrix]
        self.panel = cards(
            *([self._controls] if choice.surface_controls() else []),
            *(chart.panel for chart in charts if chart),
            card(self._pairs, name="pairs", styles=None if self._matrix else WIDE),
        )

    @staticmethod
    def layout_key(results: SweepResults, selection: Selection) -> Hashable:
        choice = SweepChoice(results, selection, whole_cells=True)
        return choice.axes, choice.along, choice.land.is_scored(choice.point)

    def update(self, results: SweepResults) -> None:
        self._choice = choice = SweepChoice(results, self._selection, whole_cells=True)
        if self._curve:
            self._curve.show(choice.curve())
        self._map.show(choice.surface())
        self._controls.show(choice.surface_controls())
        chosen = sweep_predictions(choice)
        if self._matrix:
            self._matrix.show(chosen)
        self._pairs.show(_pairs(chosen))


def _pairs(chosen: ChosenPredictions) -> str:
    content = (
        gallery.confused_pairs(chosen.predictions) if chosen.predictions else note(chosen.absence)
    )
    return heading("Most confused pairs") + content


class SettingsView(View):
    label = "All settings"

    def __init__(self, results: SweepResults, selection: Selection) -> None:
        self._selection = selection
        self._table, self._rounds = Markup(selection), Markup(selection)
        self._halving = card(self._rounds, name="rounds", styles=WIDE)
        self.update(results)
        export = download(lambda: self._settings.table(), "settings")
        self.panel = cards(
            self._halving, card(row(self._table, export), name="all-settings", styles=WIDE)
        )

    def update(self, results: SweepResults) -> None:
        self._settings = settings = settings_of(landscape_of(results))
        sort_key = self._selection.among("sort_by", settings.sort_keys)
        page = self._selection.number("page", (len(settings.points) - 1) // markup.PER_PAGE, 0)
        fields = [field_of(option) for option in settings.land.options]
        self._table.show(markup.page_of(settings, sort_key, page, fields))
        self._rounds.show(markup.rounds(settings))
        self._halving.visible = bool(settings.rounds)
