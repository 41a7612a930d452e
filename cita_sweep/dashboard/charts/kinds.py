"""These are the kinds of chart. Each has a `name`, a `title`, a `remark` and a `table()`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from cita_sweep.dashboard.charts.grid import Grid
from cita_sweep.dashboard.charts.style import Axis


@dataclass(frozen=True)
class Series:
    name: str
    x: Any
    y: Any
    colour: str
    style: Literal["line", "faint", "dotted", "points", "bars"] = "line"
    spread: Any = None
    legend: str | None = None  # shared by the series that have one entry together

    def band(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return one deviation either side, within what a rate can be."""
        if self.spread is None or np.isnan(self.spread).all():
            return None
        spread = np.round(self.spread, 10)  # or rounding noise would set a flat curve's axis
        return np.maximum(self.y - spread, 0), np.minimum(self.y + spread, 100)


@dataclass(frozen=True)
class Curves:
    name: str
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    ticks: dict[Any, str] = field(default_factory=dict)  # evenly spaced values of x, and their text
    marker: float | None = None  # an upright line
    majority: float | None = None  # a level one
    remark: str = ""

    @property
    def bar_width(self) -> float:
        return 0.8 / len(self.series)

    def positions(self, series: Series) -> np.ndarray:
        """Return where a series lies along x. At a shared tick, bars stand side by side."""
        if not self.ticks:
            return np.asarray(series.x, float)
        places = {value: place for place, value in enumerate(self.ticks)}
        peers = [other.name for other in self.series if other.style == series.style]
        pitch = {"bars": self.bar_width, "dotted": min(0.04, 0.3 / len(peers))}.get(series.style, 0)
        shift = pitch * (peers.index(series.name) - (len(peers) - 1) / 2)
        return np.array([places[value] + shift for value in series.x], float)

    def log_ticks(self) -> list[float]:
        """Return round numbers over the range of x."""
        values = np.concatenate([np.asarray(series.x, float) for series in self.series])
        values = values[np.isfinite(values) & (values > 0)]
        low, high = (values.min() / 2, values.max() * 2) if len(values) else (1, 10)
        return [
            t for power in range(-6, 7) for m in (1, 2, 5) if low <= (t := m * 10.0**power) <= high
        ]

    def table(self) -> pd.DataFrame:
        parts = [
            pd.DataFrame({"series": s.name, self.x.column: s.x, self.y.column: s.y}).assign(
                **({} if s.spread is None else {"deviation": s.spread})
            )
            for s in self.series
        ]
        return (
            pd.concat(parts)
            if parts
            else pd.DataFrame(columns=["series", self.x.column, self.y.column])
        )


@dataclass(frozen=True)
class Ranking:
    """This chart has a labelled bar for each item, in the order given."""

    name: str
    title: str
    x: Axis
    y: Axis
    labels: Sequence[str]
    values: np.ndarray
    details: Sequence[str]
    colours: Sequence[str]
    full: float  # the value of a whole bar
    choices: Sequence[dict[str, Any]] = ()  # what a click on each selects
    remark: str = ""

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {self.y.column: self.labels, self.x.column: self.values, "detail": self.details}
        )


@dataclass(frozen=True)
class Scatter:
    """This chart shows images as points.

    `points` has x, y, image, source, label, predicted, wrong and colour.
    """

    name: str
    title: str
    x: Axis
    y: Axis
    points: pd.DataFrame
    legend: dict[str, str]
    remark: str = ""

    def table(self) -> pd.DataFrame:
        names = {"x": self.x.column, "y": self.y.column}
        return self.points.drop(columns="colour").rename(columns=names).sort_values("image")


@dataclass(frozen=True)
class Overlay:
    """This chart lays classes over a picture."""

    name: str
    title: str
    x: Axis
    y: Axis
    box: tuple[int, int, int, int]  # left, top, width and height of both, in the image's pixels
    backdrop: np.ndarray
    classes: np.ndarray  # row, column: places in `names`; empty until they are computed
    names: Sequence[str]
    colours: Sequence[str]
    opacity: float
    table: Callable[[], pd.DataFrame]
    remark: str = ""


Chart = Grid | Curves | Ranking | Scatter | Overlay
