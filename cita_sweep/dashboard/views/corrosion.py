"""The Corrosion view shows the automaton at work on one image's preview."""

from dataclasses import replace
from typing import Any

import numpy as np
import panel as pn

from cita_sweep.automaton.rule import Rule
from cita_sweep.dashboard.charts import corrosion as charts
from cita_sweep.dashboard.charts.kinds import Curves
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.markup.pictures import address_of, figure, shaded
from cita_sweep.dashboard.markup.text import note
from cita_sweep.dashboard.views.browser import Markup
from cita_sweep.dashboard.views.cards import WIDE, ChartCard, LinkedSlider, View, card, cards
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.errors import counted
from cita_sweep.store.exports.predictions import image_name
from cita_sweep.store.results import SweepResults

MOST_STEPS, MOST_CHOICES = 500, 500


class CorrosionView(View):
    label = "Corrosion"

    def __init__(self, results: SweepResults, selection: Selection) -> None:
        self._selection = selection
        self._steps = min(results.sizes["iteration"], MOST_STEPS)
        self._shown: tuple[Any, ...] = ()
        self._controls, self._pictures = Markup(selection), Markup(selection)
        player = pn.widgets.Player(
            end=self._steps,
            interval=120,
            loop_policy="loop",
            show_loop_controls=False,
            visible_buttons=["first", "previous", "pause", "play", "next", "last"],
            sizing_mode="stretch_width",
            height=64,
            margin=0,
        )
        self._player = LinkedSlider(player, selection, "step")
        self._curves = ChartCard(selection, self._draw(results), styles=WIDE)
        automaton = card(self._controls, self._pictures, player, name="automaton", styles=WIDE)
        self.panel = cards(automaton, self._curves.panel)

    def update(self, results: SweepResults) -> None:
        self._curves.show(self._draw(results))

    def _choice(self, results: SweepResults) -> tuple[int, Rule]:
        """Return the chosen image and rule. The rule need not lie on the sweep's grid."""
        selection, settings = self._selection, results.attributes
        cell = results.best_cell or (-1, -1)
        nu = selection.number("nu", 255, min(settings["nu"][cell[0]], 255))
        gamma = round(selection.number("gamma", 1.0, float(settings["gamma"][cell[1]])), 14)
        rule = Rule.of(nu, gamma, settings["neighbourhood"], settings["boundary"])
        image = selection.number("image", results.sizes["image"] - 1, None)
        return charts.example_image(results) if image is None else image, rule

    def _draw(self, results: SweepResults) -> Curves:
        """Show the pictures, and return the curves that go with them."""
        image, rule = self._choice(results)
        if (results, image, rule) != self._shown:
            self._depths = charts.depths(results, image, rule, self._steps)
            self._masses = charts.mass_curves(results, image, rule, self._steps)
            self._shown = results, image, rule
            self._controls.show(_controls(results, image, rule))
        step = self._selection.number("step", self._steps, min(20, self._steps))
        self._player.show(step)
        self._pictures.show(_states(self._depths, step))
        return replace(self._masses, marker=step)


def _controls(results: SweepResults, image: int, rule: Rule) -> str:
    classes = results["class_index"]
    labels, firsts = np.unique(classes, return_index=True)
    firsts[labels == classes[image]] = image
    kinds = dict(zip(firsts.tolist(), results["class_name"][labels].tolist(), strict=True))
    members = sorted({image, *np.flatnonzero(classes == classes[image])[:MOST_CHOICES].tolist()})
    return controls.bar(
        controls.menu("Class", "image", kinds, image),
        controls.menu("Image", "image", {at: image_name(results, at) for at in members}, image),
        controls.number("nu", rule.nu, 255, 1, gamma=rule.gamma),
        controls.number("gamma", rule.gamma, 1, 0.01, nu=rule.nu),
    )


def _states(depths: list[np.ndarray], step: int) -> str:
    if not depths:
        return note("This store has no picture of the image.")
    original, state = depths[0], depths[step].astype(np.int64)
    added, size = state - original, f"{original.shape[1]}×{original.shape[0]}"
    pictures = (
        figure(address_of(original, exact=True), f"Original, central {size}"),
        shaded(state, "gray", int(state.min()), f"Depth after {counted(step, 'iteration')}"),
        shaded(added, "magma", 0, "Corrosion added"),
    )
    return f'<div class="states">{"".join(pictures)}</div>' + note(
        f"After {counted(step, 'iteration')}, the corroded mass is {added.mean():.2f} gray levels "
        "a pixel. The paper's features are that mass after each iteration."
    )
