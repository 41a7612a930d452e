"""The kinds of chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from cita_sweep.store.schema import Cell

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#8C8C8C")
ACCENT, MUTED, INK, EMPTY = "#D7263D", "#B4BAC2", "#1F2933", "#EEF0F3"
MOST_LABELLED_COLUMNS, MOST_LABELLED_ROWS = 12, 24


@dataclass(frozen=True)
class Axis:
    column: str  # its name in the CSV
    title: str
    log: bool = False


@dataclass(frozen=True)
class Grid:
    """Values over two labelled axes, as a heat map or a 3-D surface. NaN is drawn as a gap."""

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
    best: Cell | None = None
    selected: Cell | None = None

    @property
    def is_labelled(self) -> bool:
        if self.style == "matrix":
            return len(self.rows) <= MOST_LABELLED_ROWS
        return len(self.columns) <= MOST_LABELLED_COLUMNS and len(self.rows) <= MOST_LABELLED_ROWS

    @property
    def drawn(self) -> np.ndarray:
        """In a matrix of counts, zero is left blank so that single errors stand out."""
        return (
            np.where(self.values == 0, np.nan, self.values)
            if self.style == "matrix"
            else self.values
        )

    def label(self, value: float) -> str:
        return "" if np.isnan(value) else f"{value:.{self.decimals}f}"

    def table(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(
            [self.rows, self.columns], names=[self.y.column, self.x.column]
        )
        return pd.DataFrame({self.z.column: self.values.ravel()}, index).reset_index()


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
        """One deviation either side, within what a rate can be."""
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

    def log_ticks(self) -> list[float]:
        """Round numbers over the range of x."""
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


Chart = Grid | Curves


def shortened(text: str, most: int = 22) -> str:
    """For tick labels; hovering and the CSV give the whole text."""
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"
