"""The page holds the navigation, the headline and the current view, and keeps them up to date."""

import os
import shlex
from collections.abc import Hashable
from typing import Any

import panel as pn

from cita_sweep.dashboard.charts.landscape import landscape_of
from cita_sweep.dashboard.library import REFRESH_SECONDS, Library, ModelFile, StoreOrModel
from cita_sweep.dashboard.markup import controls, summary
from cita_sweep.dashboard.markup.summary import overview
from cita_sweep.dashboard.markup.text import alert
from cita_sweep.dashboard.views.benchmark import BenchmarkView
from cita_sweep.dashboard.views.browser import AddressBar, Markup
from cita_sweep.dashboard.views.cards import View
from cita_sweep.dashboard.views.corrosion import CorrosionView
from cita_sweep.dashboard.views.errors import ErrorsView, MasksView
from cita_sweep.dashboard.views.maps import MapView
from cita_sweep.dashboard.views.model import ModelView
from cita_sweep.dashboard.views.selection import FIELDS, Selection, field_of
from cita_sweep.dashboard.views.sweep import OneSettingView, SettingsView, SurfacesView
from cita_sweep.errors import InputError, require_choice
from cita_sweep.store.access import DamagedStoreError
from cita_sweep.store.results import BenchmarkResults, SweepResults

OVERVIEW = "overview"


def views_of(results: StoreOrModel) -> dict[str, type[View]]:
    """Return a store's views, by their names in a link. The store opens on the first."""
    if isinstance(results, ModelFile):
        return {"model": ModelView}
    views: dict[str, type[View]] = {"map": MapView}
    if isinstance(results, BenchmarkResults):
        views = {"benchmark": BenchmarkView, "errors": ErrorsView}
    elif isinstance(results, SweepResults):
        views = {"settings": SettingsView} if results.spans_methods else {}
        views |= {"surfaces": SurfacesView, "settings": SettingsView}
        views |= {"cell": OneSettingView, "errors": ErrorsView}
        if results.holds_curves:
            views["corrosion"] = CorrosionView
    if results.has_masks:  # the other views need a prediction for each image
        of_rates = ("benchmark", "surfaces", "settings")
        return {name: views[name] for name in views if name in of_rates} | {"errors": MasksView}
    return views


class Page:
    """This is one visitor's state. Only the view on show is built, so only its chunks are read."""

    def __init__(self, library: Library, selection: Selection, with_history: bool = False) -> None:
        self._library, self._selection = library, selection
        self._key: Hashable = None
        self._title = library.titles[0]
        self._results: StoreOrModel | None = None
        self._view: Any = None
        self._top, self._headline, self._alerts, self._footer = (
            Markup(selection) for _ in range(4)
        )
        self._body = pn.Column(sizing_mode="stretch_width", margin=0)
        self._address = AddressBar(self._visit) if with_history else None
        parts = (self._alerts, self._body, self._footer)
        self.content = pn.Column(*parts, sizing_mode="stretch_width", margin=0)
        self.panel = pn.Column(
            self._top,
            self._headline,
            self.content,
            *filter(None, [self._address]),
            sizing_mode="stretch_width",
            margin=0,
            styles={"padding": "0 16px", "background": "#f5f7fa", "min-height": "100%"},
        )
        selection.on_change = self._chosen
        self._update()

    def follow(self) -> None:
        """Show the work that a running job has finished since the last look."""
        if self._library[self._title] is not self._results:
            self._update()

    def _visit(self, query: str) -> None:
        self._selection.values = Selection.parse(query)
        self._update()

    def _chosen(self, changed: set[str]) -> None:
        """Follow a visitor's choice, and drop the fields that it leaves without meaning."""
        selection = self._selection
        if "store" not in changed and (
            len(self._library.titles) > 1 or "store" in selection.faults
        ):
            selection.values = {"store": ""} | selection.values | {"store": self._title}
        with pn.io.hold():
            self._update(complain=False)
            for name in selection.faults:
                del selection.values[name]
            if self._address:
                self._address.write(selection.query, changed)

    def _update(self, complain: bool = True) -> None:
        selection, titles = self._selection, self._library.titles
        selection.faults, problems = {}, []
        self._title = title = selection.among("store", titles)
        if selection.faults:
            problems.append(f"There is no {selection.faults['store']} here. This is {title}.")
            selection.values = {"store": selection.values["store"]}
        with pn.io.hold():
            try:
                if self._is_on_overview:
                    self._show_overview()
                else:
                    self._show(self._library[title])
                    if self._library.is_damaged(title):
                        problems.append(_damage(title))
            except (InputError, OSError) as error:  # their messages hold paths, not for visitors
                problems.append(_failure(title, error))
                self._key, self._body[:] = None, []
                if isinstance(error, DamagedStoreError):
                    self._library.note_damage(title)
            if complain and (unknown := [t for n, t in selection.faults.items() if n != "store"]):
                problems.append(
                    f"This link asks for {' and '.join(unknown)}, which {title} does not have. "
                    "The default is shown in its place."
                )
            self._alerts.show("".join(map(alert, problems)))

    @property
    def _is_on_overview(self) -> bool:
        values = self._selection.values
        return values.get("view") == OVERVIEW or bool(self._library.introduction and not values)

    def _show_overview(self) -> None:
        stores = {title: self._library[title] for title in self._library.titles}
        text = overview(
            stores,
            lambda title, html: controls.clickable(html, {"store": title}, "plain link"),
            self._library.introduction,
        )
        self._top.show("<header><h1>cita-sweep</h1></header>")
        self._headline.show("")
        self._footer.show("")
        if self._key != (key := (OVERVIEW, text)):
            self._key, self._results = key, None
            self._body[:] = [Markup(self._selection, text)]

    def _show(self, results: StoreOrModel) -> None:
        selection, views, titles = self._selection, views_of(results), self._library.titles
        name = selection.among("view", list(views))
        # Methods lie on no surface, but a link to those views still works.
        spans_methods = isinstance(results, SweepResults) and results.spans_methods
        hidden = {"surfaces", "cell"} - {name} if spans_methods else ()
        tabs = {
            view.label: {"view": key, "page": None, "enlarged": None}
            for key, view in views.items()
            if key not in hidden
        }
        home = controls.switch({"Overview": {"view": OVERVIEW}}, "") if len(titles) > 1 else ""
        self._top.show(
            f"<header><h1>cita-sweep</h1>{controls.switch(tabs, views[name].label)}"
            f"{controls.menu('Store', 'store', {t: t for t in titles}, self._title)}{home}</header>"
        )
        if results is not self._results or self._key is None:
            self._results, texts = results, ["", ""]
            try:
                texts = [summary.headline(results), summary.provenance(results)]
            finally:
                self._headline.show(texts[0])
                self._footer.show(texts[1])
        key = self._title, name, views[name].layout_key(results, selection)
        if key == self._key:
            self._view.update(results)
        else:
            self._key, self._view = key, views[name](results, selection)
            self._body[:] = [self._view.panel]


def _damage(title: str) -> str:
    repair = f"cita-sweep verify --repair {shlex.quote(title)}"
    return f"{title} is damaged: part of its data is lost. Mend it with: {repair}"


def _failure(title: str, error: Exception) -> str:
    if isinstance(error, DamagedStoreError):
        return _damage(title)
    return f"{title} cannot be read. Check it with: cita-sweep verify {shlex.quote(title)}"


def page(library: Library) -> Any:
    state = pn.state
    served = bool(state.location is not None and state.curdoc and state.curdoc.session_context)
    selection = Selection(Selection.parse(state.location.search) if served else {})
    return _live(Page(library, selection, with_history=served), library).panel


def _live(shown: Page, library: Library) -> Page:
    if library.may_change:
        pn.state.add_periodic_callback(shown.follow, int(1000 * REFRESH_SECONDS))
    return shown


def app(*stores: str | os.PathLike[str]) -> Any:
    """Return the whole dashboard as a Panel object, for a notebook or `panel serve`."""
    pn.extension(inline=True)  # a notebook on a cluster cannot reach a CDN
    return page(Library(stores))


def view(store: str | os.PathLike[str], name: str | None = None, **selected: Any) -> Any:
    """Return one view of a store as a Panel object.

    `name` is `settings`, `surfaces`, `cell`, `errors`, `corrosion`, `benchmark`, `map` or `model`.
    `selected` is as in the URL, as in `view("sweep.zarr", "errors", nu=2, gamma=0.05)`.
    """
    pn.extension(inline=True)  # a notebook on a cluster cannot reach a CDN
    library = Library([store])
    results = library[library.titles[0]]
    if name is not None:
        require_choice("name", name, views_of(results))
    options = landscape_of(results).options if isinstance(results, SweepResults) else ()
    known = dict.fromkeys([*map(field_of, options), "nu", "gamma", "iteration", *FIELDS])
    for field in selected:
        require_choice("What is selected", field, known)
    return _live(Page(library, Selection({"view": name, **selected})), library).content
