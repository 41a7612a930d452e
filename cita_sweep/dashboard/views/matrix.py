"""The confusion matrix, whose cells open their images."""

from cita_sweep.dashboard.charts import errors as charts
from cita_sweep.dashboard.charts.errors import FEW_CLASSES, MOST_CLASSES, Focus
from cita_sweep.dashboard.charts.grid import Grid
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.markup.text import note
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import ChartCard
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.dashboard.views.subject import Subject
from cita_sweep.store.exports.predictions import Predictions

_EXTENTS = {"confused": "Most confused", "all": "All classes"}
_HINT = "Click a count for its images. Drag to zoom in; double-click to zoom out."


def focus_of(found: Predictions, selection: Selection) -> Focus:
    last = len(found.class_names) - 1
    return Focus(*(selection.number(field, last, None) for field in Focus._fields))


class MatrixCard:
    def __init__(self, selection: Selection, subject: Subject) -> None:
        self._selection, self._controls = selection, Markup(selection)
        self._card = ChartCard(selection, self._grid(subject), self._controls, on_click=self._click)
        self.panel = self._card.panel

    def show(self, subject: Subject) -> None:
        self._card.show(self._grid(subject))

    def _grid(self, subject: Subject) -> Grid:
        assert subject.found
        found, extent = subject.found, self._selection.among("matrix", list(_EXTENTS))
        choices = {text: {"matrix": name} for name, text in _EXTENTS.items()}
        switch = controls.switch(choices, _EXTENTS[extent]) * (len(found.class_names) > FEW_CLASSES)
        self._controls.show(controls.bar(switch, note(_HINT)))
        self._shown = charts.matrix_classes(found, MOST_CLASSES if extent == "all" else FEW_CLASSES)
        focus = focus_of(found, self._selection)
        grid = charts.confusion_matrix(found, subject.name, self._shown, focus)
        self._counts = grid.values
        return grid

    def _click(self, row: int, column: int) -> None:
        inside = 0 <= min(row, column) <= max(row, column) < len(self._shown)
        if inside and self._counts[row, column]:
            pair = {"true": self._shown[row], "predicted": self._shown[column]}
            self._selection.change({"view": "errors", **pair, "page": None})
