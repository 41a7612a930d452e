"""A grid as a rotatable surface."""

from importlib.resources import files

from bokeh import events, models

from cita_sweep.dashboard.charts.kinds import ACCENT, INK, Grid
from cita_sweep.dashboard.screen.parts import (
    CENTRED,
    PALETTES,
    blank_figure,
    colour_range,
    empty_source,
)
from cita_sweep.store.results import number

_SURFACE_SCRIPT = files(__package__).joinpath("surface.js").read_text()


class SurfacePlot:
    """Projected in the browser by surface.js, without WebGL, which remote desktops often lack."""

    def __init__(self, grid: Grid) -> None:
        plot = self.figure = blank_figure(
            grid, x_range=(-1, 1), y_range=(-1, 1), styles={"cursor": "grab"}
        )
        plot.axis.visible = plot.grid.visible = False
        self._colours = models.LinearColorMapper(PALETTES[grid.colour_map])
        self._scene = empty_source("scene")
        drawn = {
            "rules": empty_source("xs", "ys", syncable=False),
            "faces": empty_source("xs", "ys", "value", syncable=False, name="surface-faces"),
            "dots": empty_source("x", "y", "size", "colour", syncable=False),
            "labels": empty_source("x", "y", "text", "angle", syncable=False),
        }
        plot.multi_line("xs", "ys", source=drawn["rules"], line_color="#CBD2D9")
        fill = {"field": "value", "transform": self._colours}
        plot.patches(
            "xs", "ys", source=drawn["faces"], fill_color=fill, line_color=INK, line_alpha=0.35
        )
        plot.scatter(
            "x", "y", source=drawn["dots"], size="size", fill_color="colour", line_color="white"
        )
        plot.text(
            "x",
            "y",
            "text",
            source=drawn["labels"],
            angle="angle",
            text_font_size="12px",
            text_color=INK,
            **CENTRED,
        )
        draw = models.CustomJS(
            args={"plot": plot, "input": self._scene, **drawn}, code=_SURFACE_SCRIPT
        )
        self._scene.js_on_change("data", draw)
        plot.js_on_change("inner_width", draw)
        for event in (events.PanStart, events.Pan):
            plot.js_on_event(event, draw)
        self.show(grid)

    def show(self, grid: Grid) -> None:
        span = colour_range(grid)
        self._colours.update(palette=PALETTES[grid.colour_map], **span)
        scene = {
            "values": [[number(value) for value in row] for row in grid.values],
            "names": [list(grid.columns), list(grid.rows)],
            "titles": ["gamma", "nu (gray levels)", grid.z.title],
            "best": grid.best,
            "accent": ACCENT,
            **span,
        }
        self._scene.data = {"scene": [scene]}
