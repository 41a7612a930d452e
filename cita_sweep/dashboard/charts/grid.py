"""A grid holds values over two labelled axes: a heat map, a 3-D surface or a confusion matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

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
