"""Enlarging an image and correcting its label. The corrections live in the visitor's address."""

from functools import partial

from cita_sweep.dashboard.markup import enlarged
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import WIDE, card, download, row
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.store.exports.corrections import TABLE_NAME, Corrections
from cita_sweep.store.exports.predictions import Predictions


class CorrectionsCard:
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
        self._list.show(enlarged.corrected(corrections) if corrections.classes else "")
        image = selection.number("enlarged", results.sizes["image"] - 1, None)
        self.dialog.show("" if image is None else enlarged.dialog(found, image, corrections))
