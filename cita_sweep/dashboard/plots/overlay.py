"""Draw a map: the picture under its classes."""

import numpy as np
from bokeh import models

from cita_sweep.dashboard.charts.kinds import Overlay
from cita_sweep.dashboard.markup.pictures import address_of
from cita_sweep.dashboard.plots.parts import blank_figure, empty_source, zoom_out_on_double_click


class OverlayPlot:
    def __init__(self, overlay: Overlay) -> None:
        left, top, width, height = overlay.box
        plot = self.figure = blank_figure(
            overlay,
            int(np.clip(60 + 840 * height / width, 320, 680)),
            x_range=models.DataRange1d(range_padding=0, name="map-x"),
            y_range=models.DataRange1d(range_padding=0, flipped=True),
            match_aspect=True,
        )
        plot.grid.visible = False
        # The picture's own bounds are wrong on a flipped axis.
        outline = plot.quad(left=left, right=left + width, top=top + height, bottom=top, alpha=0)
        plot.x_range.renderers = plot.y_range.renderers = [outline]
        plot.image_url([address_of(overlay.backdrop)], *overlay.box, anchor="top_left")
        self._classes = empty_source("image", name=f"{overlay.name}-classes")
        self._shown: np.ndarray | None = None
        drawn = plot.image(
            "image",
            *overlay.box,
            source=self._classes,
            color_mapper=models.LinearColorMapper(list(overlay.colours)),
        )
        self._layer = drawn.glyph
        self._layer.name = f"{overlay.name}-layer"
        naming = self._naming = models.CustomJSHover(code="return names[value]")
        tooltip = "@image{name} at $x{0}, $y{0}"
        hover = models.HoverTool(renderers=[drawn], tooltips=tooltip, formatters={"@image": naming})
        wheel = models.WheelZoomTool(zoom_on_axis=False)
        plot.add_tools(hover, wheel, models.PanTool())
        plot.toolbar.active_scroll = wheel
        zoom_out_on_double_click(plot)
        self.show(overlay)

    def show(self, overlay: Overlay) -> None:
        self._layer.global_alpha = overlay.opacity
        if overlay.classes is not self._shown:
            self._shown = overlay.classes
            span = {"low": -0.5, "high": len(overlay.names) - 0.5}
            self._layer.color_mapper.update(palette=list(overlay.colours), **span)
            self._naming.args = {"names": list(overlay.names)}
            self._classes.data = {"image": [overlay.classes] if overlay.classes.size else []}
