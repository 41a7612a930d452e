"""Charts as Bokeh figures. `show` swaps a figure's data and leaves the rest in place."""

from typing import Any

from cita_sweep.dashboard.charts.kinds import Chart, Curves
from cita_sweep.dashboard.screen.curves import CurvePlot
from cita_sweep.dashboard.screen.heat_map import HeatMap
from cita_sweep.dashboard.screen.surface import SurfacePlot


def plot_of(chart: Chart) -> Any:
    if isinstance(chart, Curves):
        return CurvePlot(chart)
    return SurfacePlot(chart) if chart.style == "surface" else HeatMap(chart)
