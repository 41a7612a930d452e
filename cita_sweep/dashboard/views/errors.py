"""The Errors view shows which classes fail, on which images, and what those look like."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache, partial

import pandas as pd

from cita_sweep.dashboard.charts import benchmark
from cita_sweep.dashboard.charts import errors as charts
from cita_sweep.dashboard.charts.errors import FEW_CLASSES, MOST_CLASSES, ClassFilter
from cita_sweep.dashboard.charts.kinds import Grid
from cita_sweep.dashboard.charts.landscape import MISSING
from cita_sweep.dashboard.markup import controls, gallery, masks
from cita_sweep.dashboard.markup.pictures import thumbnails
from cita_sweep.dashboard.markup.text import heading, note
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import WIDE, ChartCard, View, card, cards, download, row
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.dashboard.views.sweep_choice import SweepChoice
from cita_sweep.store.exports.corrections import TABLE_NAME, Corrections
from cita_sweep.store.exports.predictions import Predictions
from cita_sweep.store.results import BenchmarkResults, Snapshot, SweepResults
from cita_sweep.store.results.regions import Regions
from cita_sweep.store.schema.layout import Cell

# Shared by all visitors, and each keeps what it has worked out.
_predictions = lru_cache(maxsize=4)(Predictions)

_EXTENTS = {"confused": "Most confused", "all": "All classes"}
_HINT = "Click a count for its images. Drag to zoom in; double-click to zoom out."

AnyResults = SweepResults | BenchmarkResults

_NO_PROJECTION = heading("The images as LDA sees them") + note(gallery.SCORES_ONLY)

_NESTED = "Each image was held out, both from choosing the setting and from training."
_OPTIMISTIC = "The setting was chosen on these same images, so the scores are a little high."


@dataclass(frozen=True)
class ChosenPredictions:
    """These are the predictions of a sweep's setting, or of a method under a condition."""

    name: str
    predictions: Predictions | None
    absence: str  # why there are no predictions, if there are none
    menus: list[str]
    caveat: str = ""


def chosen_predictions(
    results: SweepResults | BenchmarkResults, selection: Selection
) -> ChosenPredictions:
    if isinstance(results, SweepResults):
        return sweep_predictions(SweepChoice(results, selection, whole_cells=True))
    cell, menus = benchmark_choice(results, selection)
    found = _predictions(results, cell) if results.scored[cell] else None
    return ChosenPredictions(benchmark.cell_name(results, cell), found, MISSING, menus)


def benchmark_choice(results: BenchmarkResults, selection: Selection) -> tuple[Cell, list[str]]:
    """Return the chosen method and condition, and the menus that choose them."""
    methods, conditions = results["method"].tolist(), results["condition"].tolist()
    condition = conditions.index(selection.among("condition", conditions))
    leader = methods[benchmark.best_method(results, condition)]
    cell = methods.index(selection.among("method", methods, leader)), condition
    chosen = {"method": methods[cell[0]], "condition": conditions[condition]}
    menus = [
        controls.menu(field.title(), field, {n: n for n in names}, chosen[field], **chosen, page="")
        for field, names in (("method", methods), ("condition", conditions))
    ]
    return cell, menus


def sweep_predictions(choice: SweepChoice) -> ChosenPredictions:
    land, point = choice.land, choice.point
    found = _predictions(land.results, land.cell(point)) if land.is_scored(point) else None
    caveat = "A setting that is picked for its rate here will do a little worse on new images."
    name = land.describe(point)
    return ChosenPredictions(name, found, land.absence(point), choice.menus(choice.free), caveat)


def focus_of(found: Predictions, selection: Selection) -> ClassFilter:
    last = len(found.class_names) - 1
    return ClassFilter(*(selection.number(field, last, None) for field in ClassFilter._fields))


class MatrixCard:
    """This is the confusion matrix, whose cells open their images."""

    def __init__(self, selection: Selection, chosen: ChosenPredictions) -> None:
        self._selection, self._controls = selection, Markup(selection)
        self._card = ChartCard(selection, self._grid(chosen), self._controls, on_click=self._click)
        self.panel = self._card.panel

    def show(self, chosen: ChosenPredictions) -> None:
        self._card.show(self._grid(chosen))

    def _grid(self, chosen: ChosenPredictions) -> Grid:
        assert chosen.predictions
        found, extent = chosen.predictions, self._selection.among("matrix", list(_EXTENTS))
        choices = {text: {"matrix": name} for name, text in _EXTENTS.items()}
        has_many = len(found.class_names) > FEW_CLASSES
        switch = controls.switch(choices, _EXTENTS[extent]) if has_many else ""
        self._controls.show(controls.bar(switch, note(_HINT)))
        self._shown = charts.matrix_classes(found, MOST_CLASSES if extent == "all" else FEW_CLASSES)
        focus = focus_of(found, self._selection)
        grid = charts.confusion_matrix(found, chosen.name, self._shown, focus)
        self._counts = grid.values
        return grid

    def _click(self, row: int, column: int) -> None:
        inside = 0 <= min(row, column) <= max(row, column) < len(self._shown)
        if inside and self._counts[row, column]:
            pair = {"true": self._shown[row], "predicted": self._shown[column]}
            self._selection.change({"view": "errors", **pair, "page": None})


class CorrectionsCard:
    """This enlarges an image and corrects its label. The corrections live in the address."""

    def __init__(self, selection: Selection, found: Predictions) -> None:
        self._selection, self._list = selection, Markup(selection)
        self.dialog = Markup(selection)
        export = download(lambda: self._corrections.table(), TABLE_NAME, "Corrected labels CSV")
        self.panel = card(row(self._list, export), name="corrected", styles=WIDE)
        self.show(found)

    def show(self, found: Predictions) -> None:
        results, selection = found.results, self._selection
        self._corrections = corrections = selection.parsed(
            "relabel", partial(Corrections.parse, results), Corrections(results, {})
        )
        self.panel.visible = bool(corrections.classes)
        self._list.show(gallery.corrected(corrections) if corrections.classes else "")
        image = selection.number("enlarged", results.sizes["image"] - 1, None)
        self.dialog.show("" if image is None else gallery.dialog(found, image, corrections))


class ErrorsView(View):
    label = "Errors"

    def __init__(self, results: AnyResults, selection: Selection) -> None:
        self._selection = selection
        chosen = chosen_predictions(results, selection)
        self._controls = Markup(selection, _controls(chosen))
        if (found := chosen.predictions) is None:
            self._gallery = Markup(selection, note(chosen.absence))
            self.panel = cards(card(self._controls, self._gallery, styles=WIDE))
            return
        self._found, self._focus = found, focus_of(found, selection)
        self._matrix = MatrixCard(selection, chosen)
        self._rates = ChartCard(selection, charts.class_rates(found))
        self._gallery = Markup(selection, self._page())
        self._corrections = CorrectionsCard(selection, found)
        self._projection = None
        if found.has_features:
            self._projection = ChartCard(selection, charts.projection(found, self._focus))
            self._projection.plot.fetch_on_hover(lambda i: thumbnails(self._found.results, i))
        exports = (
            download(lambda: self._found.errors_table(), "errors", "Errors CSV"),
            download(lambda: self._found.table(), "predictions", "Predictions CSV"),
        )
        self.panel = cards(
            card(
                row(self._controls, *exports), self._corrections.dialog, name="subject", styles=WIDE
            ),
            self._corrections.panel,
            self._matrix.panel,
            card(self._gallery, name="gallery", styles={"grid-row": "span 3"}),
            self._rates.panel,
            self._projection.panel if self._projection else card(Markup(selection, _NO_PROJECTION)),
        )

    @staticmethod
    def layout_key(results: AnyResults, selection: Selection) -> Hashable:
        found = chosen_predictions(results, selection).predictions
        return found and found.has_features

    def update(self, results: AnyResults) -> None:
        chosen = chosen_predictions(results, self._selection)
        self._controls.show(_controls(chosen))
        if (found := chosen.predictions) is None:
            self._gallery.show(note(chosen.absence))
            return
        before = self._found, self._focus
        self._found, self._focus = found, focus_of(found, self._selection)
        self._corrections.show(found)
        self._gallery.show(self._page())
        self._matrix.show(chosen)
        self._rates.show(charts.class_rates(found))
        if self._projection and before != (found, self._focus):
            self._projection.show(charts.projection(found, self._focus))

    def _page(self) -> str:
        rows = gallery.rows_of(self._found, self._focus)
        page = self._selection.number("page", max(len(rows) - 1, 0) // gallery.PER_PAGE, 0)
        return gallery.page_of(self._found, self._focus, rows, page)


def _controls(chosen: ChosenPredictions) -> str:
    return controls.bar(*chosen.menus, note(chosen.caveat))


class MasksView(View):
    """This is the Errors view of a run on masks."""

    label = "Errors"

    def __init__(self, results: Snapshot, selection: Selection) -> None:
        self._selection = selection
        self._controls, self._classes, self._images = (Markup(selection) for _ in range(3))
        self.update(results)
        if not results.complete:
            self.panel = cards(card(Markup(selection, note(masks.UNFINISHED)), styles=WIDE))
            return
        exports = (
            download(partial(self._table, part), part, f"{part.title()} CSV")
            for part in ("classes", "images")
        )
        self.panel = cards(
            card(row(self._controls, *exports), self._classes, name="classes", styles=WIDE),
            card(self._images, name="gallery", styles=WIDE),
        )

    @staticmethod
    def layout_key(results: Snapshot, selection: Selection) -> Hashable:
        return results.complete

    def update(self, results: Snapshot) -> None:
        if not results.complete:
            return
        self._regions, menus = Regions(results), list[str]()
        self._cell: Cell = ()
        if isinstance(results, BenchmarkResults):
            self._cell, menus = benchmark_choice(results, self._selection)
        elif isinstance(results, SweepResults):
            menus = [note(_NESTED if results.summarised else _OPTIMISTIC)]
        page = self._selection.number("page", (results.sizes["region"] - 1) // masks.PER_PAGE, 0)
        self._controls.show(controls.bar(*menus))
        self._classes.show(masks.classes(self._regions.figures(self._cell)))
        self._images.show(masks.worst_images(self._regions, self._cell, page))

    def _table(self, part: str) -> pd.DataFrame:
        return pd.DataFrame(self._regions.figures(self._cell)[part])
