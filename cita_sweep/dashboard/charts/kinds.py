"""These are the kinds of chart. Each has a `name`, a `title`, a `remark` and a `table()`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from cita_sweep.dashboard.charts.style import Axis, shortened

MOST_LABELLED_COLUMNS, MOST_LABELLED_ROWS = 12, 24
_LEAST_SPAN = 5  # points below the best that keep their own colours

Place = tuple[int, int]  # row, column


@dataclass(frozen=True)
class Grid:
    """This is a chart of values in rows and columns. NaN is drawn as a gap."""

    name: str
    title: str
    x: Axis
    y: Axis
    z: Axis
    columns: Sequence[str]
    rows: Sequence[str]
    values: np.ndarray  # row, column
    colour_map: str = "viridis"
    decimals: int = 1
    style: Literal["heat", "surface", "matrix"] = "heat"
    best: Place | None = None
    selected: Place | None = None
    tied: Sequence[Place] = ()  # cannot be told from the best
    dropped: frozenset[Place] = frozenset()  # left out by a search, not missing
    edges: Sequence[Place] = ()  # steps that lead from the best off the grid
    levels: Sequence[str] = ()  # if given, values are places in this list
    favours_top: bool = False  # spend the colours on the high values
    least_span: float = 0  # of the colours and heights, so that noise does not look like a slope
    remark: str = ""

    @property
    def is_labelled(self) -> bool:
        if self.style == "matrix":
            return len(self.rows) <= MOST_LABELLED_ROWS
        return len(self.columns) <= MOST_LABELLED_COLUMNS and len(self.rows) <= MOST_LABELLED_ROWS

    @property
    def drawn(self) -> np.ndarray:
        """Return the values to draw.

        A matrix leaves zero blank, so that single errors stand out.
        """
        return (
            np.where(self.values == 0, np.nan, self.values)
            if self.style == "matrix"
            else self.values
        )

    def extent(self) -> tuple[float, float]:
        if self.levels:
            return -0.5, len(self.levels) - 0.5
        known = self.drawn[np.isfinite(self.drawn)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        low = min(low, max(high - self.least_span, 0))
        return (low, high) if low < high else (low - 1, high + 1)

    def colour_range(self) -> tuple[float, float]:
        """Return the colours' ends. With `favours_top`, the median gets at most the middle one."""
        low, high = self.extent()
        known = np.sort(self.values[np.isfinite(self.values)])
        if not self.favours_top or not (known < high).any() or known[-1] < high:
            return low, high
        floor = min(2 * known[len(known) // 2] - high, high - _LEAST_SPAN)
        lowest = min(float(known[known >= floor][0]), max(high - self.least_span, 0))
        return (lowest if lowest < high else float(floor)), high

    @property
    def is_clipped(self) -> bool:
        return self.colour_range()[0] > self.extent()[0]

    def label(self, place: Place) -> str:
        if np.isnan(value := self.values[place]):
            return "dropped" if place in self.dropped else "missing"
        return self.levels[int(value)] if self.levels else f"{value:.{self.decimals}f}"

    def text(self, place: Place) -> str:
        """Return what is written in a square. The legend explains those that were dropped."""
        return "" if place in self.dropped else shortened(self.label(place), 14)

    def table(self) -> pd.DataFrame:
        places = list(np.ndindex(self.values.shape))
        index = pd.MultiIndex.from_product(
            [self.rows, self.columns], names=[self.y.column, self.x.column]
        )
        values = [self.label(place) for place in places] if self.levels else self.values.ravel()
        table = pd.DataFrame({self.z.column: values}, index).reset_index()
        for name, marked in (("tied_with_best", set(self.tied)), ("dropped", self.dropped)):
            if marked:
                table[name] = [place in marked for place in places]
        return table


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
