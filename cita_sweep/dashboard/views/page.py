"""The page: navigation, the headline, the current view, and live updates."""

import os
from typing import Any

import panel as pn

from cita_sweep.dashboard import markup
from cita_sweep.dashboard.library import REFRESH_SECONDS, Library
from cita_sweep.dashboard.views.benchmark import BenchmarkView
from cita_sweep.dashboard.views.cards import bind, card, html
from cita_sweep.dashboard.views.corrosion import CorrosionView
from cita_sweep.dashboard.views.selection import FIELDS, Selection
from cita_sweep.dashboard.views.sweep import CellView, SurfacesView
from cita_sweep.errors import InputError, require_choice

VIEWS: dict[str, dict[str, Any]] = {
    "sweep": {"surfaces": SurfacesView, "cell": CellView, "corrosion": CorrosionView},
    "benchmark": {"benchmark": BenchmarkView},
}


class Page:
    """One visitor's state. Only the view on show is built, so only its chunks are read."""

    def __init__(self, library: Library, selection: Selection) -> None:
        self._library, self._selection = library, selection
        self._key: tuple[str, str] | None = None
        self._results: Any = None
        self._view: Any = None
        self._headline = html()
        self._navigation = pn.Row(margin=0)
        self.content = pn.Column(sizing_mode="stretch_width", margin=(12, 0))
        stores = pn.widgets.Select(
            options=library.titles,
            value=selection.among("store", library.titles),
            width=240,
            margin=(5, 0),
        )
        brand = html("<h1>cita-sweep</h1>", align="center")
        top = pn.Row(
            brand,
            self._navigation,
            bind(stores, selection, "store"),
            sizing_mode="stretch_width",
            margin=(8, 0),
        )
        self.panel = pn.Column(
            top,
            pn.Row(card(self._headline), sizing_mode="stretch_width"),
            self.content,
            sizing_mode="stretch_width",
            margin=0,
            styles={"padding": "0 16px", "background": "#f5f7fa", "min-height": "100%"},
        )
        self.update()
        selection.param.watch(self.update, FIELDS)

    def update(self, *_: Any) -> None:
        title = self._selection.among("store", self._library.titles)
        try:
            with pn.io.hold():
                self._show(title)
        except (InputError, OSError):  # their messages hold paths, which are not for visitors
            self._key = None
            self.content[:] = [
                html(markup.note(f"{title} cannot be read. Check it with `cita-sweep verify`."))
            ]

    def follow(self) -> None:
        """Show the work that a running job has finished since the last look."""
        if self._key and self._library[self._key[0]] is not self._results:
            self.update()

    def _show(self, title: str) -> None:
        results = self._library[title]
        views = VIEWS[results.attributes["kind"]]
        name = self._selection.among("view", list(views))
        if results is not self._results:
            self._results, self._headline.object = results, markup.headline(results)
        if self._key == (title, name):
            self._view.update(results)
            return
        if not self._key or self._key[0] != title:
            tabs = pn.widgets.RadioButtonGroup(
                options={view.title(): view for view in views}, value=name
            )
            self._navigation[:] = [bind(tabs, self._selection, "view")]
        self._key, self._view = (title, name), views[name](results, self._selection)
        self.content[:] = [self._view.panel]


def page(library: Library) -> Any:
    selection = Selection()
    if pn.state.location is not None and pn.state.curdoc and pn.state.curdoc.session_context:
        pn.state.location.sync(selection, FIELDS)
    return _live(Page(library, selection), library).panel


def _live(shown: Page, library: Library) -> Page:
    if not all(library[title].complete for title in library.titles):
        pn.state.add_periodic_callback(shown.follow, int(1000 * REFRESH_SECONDS))
    return shown


def app(*stores: str | os.PathLike[str]) -> Any:
    """The whole dashboard as a Panel object, for a notebook or `panel serve`."""
    pn.extension(inline=True)  # a notebook on a cluster cannot reach a CDN
    return page(Library(stores))


def view(store: str | os.PathLike[str], name: str | None = None, **selected: Any) -> Any:
    """One view: `surfaces`, `cell`, `corrosion` or `benchmark`. `selected` is as in the URL."""
    pn.extension(inline=True)  # a notebook on a cluster cannot reach a CDN
    library = Library([store])
    if name is not None:
        require_choice("name", name, VIEWS[library[library.titles[0]].attributes["kind"]])
    return _live(Page(library, Selection(view=name, **selected)), library).content
