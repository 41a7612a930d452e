"""Draw charts as Bokeh figures. `show` swaps a figure's data and leaves the rest in place."""

from typing import Any

from cita_sweep.dashboard.charts.kinds import Curves, Grid, Overlay, Scatter
from cita_sweep.dashboard.plots.curves import CurvePlot
from cita_sweep.dashboard.plots.grids import HeatMap, SurfacePlot
from cita_sweep.dashboard.plots.overlay import OverlayPlot
from cita_sweep.dashboard.plots.scatter import ScatterPlot

_PLOTS: dict[type, Any] = {Curves: CurvePlot, Scatter: ScatterPlot, Overlay: OverlayPlot}


def plot_of(chart: Any) -> Any:
    """Return the plot of any chart but a ranking, which is plain HTML."""
    if isinstance(chart, Grid):
        return SurfacePlot(chart) if chart.style == "surface" else HeatMap(chart)
    return _PLOTS[type(chart)](chart)
