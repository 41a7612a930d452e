"""The Model view shows a model's scores and its origin."""

from cita_sweep.dashboard.charts.model import all_charts
from cita_sweep.dashboard.library import ModelFile
from cita_sweep.dashboard.markup import model as markup
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import WIDE, ChartCard, View, card, cards
from cita_sweep.dashboard.views.selection import Selection


class ModelView(View):
    label = "Model"

    def __init__(self, results: ModelFile, selection: Selection) -> None:
        model = results.model
        table = markup.classes(model)
        classes = [card(Markup(selection, table), styles=WIDE)] if table else []
        charts = [ChartCard(selection, chart).panel for chart in all_charts(model)]
        origin = card(Markup(selection, markup.origin(model)), name="origin", styles=WIDE)
        self.panel = cards(*classes, *charts, origin)

    def update(self, results: ModelFile) -> None:
        """Do nothing, since a model does not change."""
