"""The Corrosion view: the automaton at work on one image's preview."""

from typing import Any

import numpy as np
import panel as pn
from matplotlib import colormaps, colors

from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import Surface, mass_curve
from cita_sweep.dashboard import markup
from cita_sweep.dashboard.charts.kinds import ACCENT, MUTED, PALETTE, Axis, Curves, Series
from cita_sweep.dashboard.charts.sweep import ITERATIONS
from cita_sweep.dashboard.views.cards import ChartCard, bind, card, cards, html
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.store.results import SweepResults

MOST_STEPS, OTHER_CURVES, MOST_CHOICES = 500, 11, 500
_MASS = Axis("corroded_mass", "Corroded mass (gray levels per pixel)")
_ENGINE = "numpy"  # previews are small, and a visitor should not wait for a compiler


class CorrosionView:
    def __init__(self, results: SweepResults, selection: Selection) -> None:
        self._selection = selection
        self._steps = min(results.sizes["iteration"], MOST_STEPS)
        self._shown: tuple[Any, ...] = ()
        self._states: list[np.ndarray] = []
        image, rule = self._choice(results)
        classes = results["class_index"]
        wide = {"sizing_mode": "stretch_width", "min_width": 80}
        label = pn.widgets.Select(
            name="Class",
            options={n: at for at, n in enumerate(results["class_name"].tolist())},
            value=int(classes[image]),
            **wide,
        )
        files = pn.widgets.Select(
            name="Image", options=_choices(results, image), value=image, **wide
        )
        nu = pn.widgets.IntInput(name="nu", start=0, end=255, value=rule.nu, width=80)
        gamma = pn.widgets.FloatInput(
            name="gamma", start=0, end=1, step=0.01, value=float(rule.gamma), width=90
        )
        player = pn.widgets.Player(
            end=self._steps,
            value=self._step(),
            interval=120,
            loop_policy="loop",
            show_loop_controls=False,
            visible_buttons=["first", "previous", "pause", "play", "next", "last"],
            sizing_mode="stretch_width",
        )

        def choose_class(event: Any) -> None:
            first = int(np.argmax(classes == event.new))
            files.param.update(options=_choices(results, first), value=first)

        label.param.watch(choose_class, "value")
        for widget in (nu, gamma):
            widget.param.watch(
                lambda _: selection.param.update(nu=nu.value, gamma=gamma.value), "value"
            )
        self._pictures = html()
        self._curves = ChartCard(self._follow(results))
        controls = pn.Row(
            label, bind(files, selection, "image"), nu, gamma, sizing_mode="stretch_width"
        )
        self.panel = cards(
            card(controls, self._pictures, bind(player, selection, "step"), name="automaton"),
            self._curves.panel,
        )
        self._draw()

    def update(self, results: SweepResults) -> None:
        if (results, *self._choice(results)) != self._shown:
            self._curves.show(self._follow(results))
        self._draw()

    def _step(self) -> int:
        return self._selection.number("step", self._steps, min(20, self._steps))

    def _choice(self, results: SweepResults) -> tuple[int, Rule]:
        selection, settings = self._selection, results.attributes
        cell = selection.cell(results)
        nu = selection.number("nu", 255, min(settings["nu"][cell[0]], 255))
        gamma = round(selection.number("gamma", 1.0, float(settings["gamma"][cell[1]])), 14)
        rule = Rule.of(nu, gamma, settings["neighbourhood"], settings["boundary"])
        return selection.number("image", results.sizes["image"] - 1, 0), rule

    def _follow(self, results: SweepResults) -> Curves:
        """Run the automaton for the current choice, and return its mass curves."""
        image, rule = self._choice(results)
        self._shown = results, image, rule
        (preview,) = markup.read_previews(results, [image])
        self._states = [preview]
        if preview.size:
            surface = Surface(preview, rule, self._steps, _ENGINE)
            for _ in range(self._steps):
                surface.advance(1)
                self._states.append(surface.depth.copy())
        return _mass_curves(results, image, rule, self._steps)

    def _draw(self) -> None:
        original, step = self._states[0], self._step()
        if not original.size:
            self._pictures.object = markup.note("This store has no preview of the image.")
            return
        state = self._states[step]
        deepest = max(int(state.max()), 255)
        shades = state / deepest
        pictures = [
            markup.picture(original, f"Original, central {original.shape[1]}×{original.shape[0]}")
        ]
        for name, caption in (
            ("gray", f"Depth after {step} steps"),
            ("magma", "The same in colour"),
        ):
            stops = ", ".join(colors.to_hex(c) for c in colormaps[name](np.linspace(0, 1, 9)))
            scale = (
                f'<div class="scale" style="background: linear-gradient(to right, {stops}) top / '
                f'100% 8px no-repeat"><span>0</span><span>{deepest} gray levels</span></div>'
            )
            pictures.append(markup.picture(colormaps[name](shades, bytes=True), caption, scale))
        mass = state.mean() - original.mean()
        self._pictures.object = f'<div class="states">{"".join(pictures)}</div>' + markup.note(
            f"Step {step}: this preview has corroded by {mass:.2f} gray levels per pixel."
        )


def _name(results: SweepResults, image: int) -> str:
    top, left = results["tile_top"][image], results["tile_left"][image]
    return str(results["source"][image]) + (f" at {left}, {top}" if top >= 0 else "")


def _choices(results: SweepResults, image: int) -> dict[str, int]:
    classes = results["class_index"]
    members = np.flatnonzero(classes == classes[image])[:MOST_CHOICES].tolist()
    return {_name(results, member): member for member in sorted({image, *members})}


def _mass_curves(results: SweepResults, image: int, rule: Rule, steps: int) -> Curves:
    """The store's own curves where it has them; otherwise those of the previews."""
    classes = results["class_index"]
    others = np.flatnonzero(classes != classes[image])
    kin = np.flatnonzero(classes == classes[image])
    groups = (
        ("Other classes", MUTED, others[:: -(-len(others) // OTHER_CURVES)]),
        ("Its class", PALETTE[0], kin[kin != image][:OTHER_CURVES]),
        ("This image", ACCENT, [image]),
    )
    members = [
        (legend, colour, int(member)) for legend, colour, found in groups for member in found
    ]
    images = [member for _, _, member in members]
    cell = Selection(nu=rule.nu, gamma=float(rule.gamma)).on_grid(results)
    if cell and results.scored[cell] and results.has("corroded_mass"):
        masses = list(
            np.atleast_3d(results.store.select("corroded_mass", (np.array(images), *cell)))[..., 0]
        )
        origin = "whole images" + (f", {results['channel'][0]}" if results.has("channel") else "")
    else:
        previews = markup.read_previews(results, images)
        masses = [mass_curve(p, rule, steps, _ENGINE) if p.size else np.empty(0) for p in previews]
        origin = "previews"
    series = [
        Series(
            _name(results, member),
            np.arange(len(mass)) + 1,
            mass,
            colour,
            "line" if member == image else "faint",
            legend=legend,
        )
        for (legend, colour, member), mass in zip(members, masses, strict=True)
        if len(mass)
    ]
    return Curves(
        "mass",
        f"Mass curves at nu {rule.nu}, gamma {rule.gamma} ({origin})",
        ITERATIONS,
        _MASS,
        series,
    )
