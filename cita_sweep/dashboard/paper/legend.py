"""A legend above a printed figure, where it covers no data."""

from typing import Any

from matplotlib.figure import Figure

from cita_sweep.dashboard.charts.style import shortened


def add_legend(figure: Figure, keys: dict[str, Any]) -> None:
    """`keys` has an artist for each name."""
    if names := [shortened(name, 60) for name in keys]:
        columns = max(1, min(4, 76 // (max(map(len, names)) + 6)))
        figure.legend(
            keys.values(), names, loc="outside upper center", ncols=columns, frameon=False
        )
