"""The Errors view of a run on masks."""

from collections.abc import Hashable
from functools import partial

import pandas as pd

from cita_sweep.dashboard.markup import controls, masks
from cita_sweep.dashboard.markup.text import note
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import WIDE, card, cards, download, row
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.dashboard.views.subject import benchmark_choice
from cita_sweep.dashboard.views.view import View
from cita_sweep.store.results import BenchmarkResults, Snapshot, SweepResults
from cita_sweep.store.results.regions import Regions
from cita_sweep.store.schema.layout import Cell

_NESTED = "Each image was held out, both from choosing the setting and from training."
_OPTIMISTIC = "The setting was chosen on these same images, so the scores are a little high."


class MasksView(View):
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
    def shape(results: Snapshot, selection: Selection) -> Hashable:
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
