"""A grid as a rotatable surface."""

from importlib.resources import files

import numpy as np
from bokeh import events, models

from cita_sweep.dashboard.charts.grid import Grid
from cita_sweep.dashboard.charts.style import ACCENT, INK, shortened
from cita_sweep.dashboard.screen.parts import (
    CENTRED,
    PALETTES,
    blank_figure,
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
        (bottom, top), (low, high) = grid.extent(), grid.colour_range()
        self._colours.update(palette=PALETTES[grid.colour_map], low=low, high=high)
        sides = (grid.columns, grid.rows, grid.levels)
        scene = {
            "values": [[number(value) for value in row] for row in grid.values],
            "names": [[shortened(name, 12) for name in names] for names in sides],
            "titles": [grid.x.column, grid.y.column, grid.z.title],
            "best": grid.best if grid.best and np.isfinite(grid.values[grid.best]) else None,
            "accent": ACCENT,
            "low": bottom,
            "high": top,
        }
        self._scene.data = {"scene": [scene]}
