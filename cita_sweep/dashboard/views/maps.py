"""The Map view shows a large image under its classes."""

from dataclasses import replace

import panel as pn

from cita_sweep.dashboard.charts import maps
from cita_sweep.dashboard.charts.kinds import Overlay
from cita_sweep.dashboard.markup.text import note
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import ChartCard, LinkedSlider, View
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.store.results.maps import MapResults

_WRAPPING = {"flex-wrap": "wrap", "gap": "12px"}


class MapView(View):
    label = "Map"

    def __init__(self, results: MapResults, selection: Selection) -> None:
        self._selection = selection
        slider = pn.widgets.IntSlider(name="Opacity of the classes (%)", end=100, step=5, width=260)
        self._opacity = LinkedSlider(slider, selection, "opacity")
        hint = Markup(selection, note("Scroll to zoom, drag to pan, double-click to see it all."))
        self._map = ChartCard(
            selection, self._overlay(results), slider, hint, styles={"flex": "5 1 640px"}
        )
        self._shares = ChartCard(selection, maps.shares(results), styles={"flex": "2 1 320px"})
        parts = self._map.panel, self._shares.panel
        self.panel = pn.Row(*parts, styles=_WRAPPING, sizing_mode="stretch_width", margin=0)

    def update(self, results: MapResults) -> None:
        self._map.show(self._overlay(results))
        self._shares.show(maps.shares(results))

    def _overlay(self, results: MapResults) -> Overlay:
        opacity = self._selection.number("opacity", 100, round(100 * maps.OPACITY))
        self._opacity.show(opacity)
        return replace(maps.overlay(results), opacity=opacity / 100)
