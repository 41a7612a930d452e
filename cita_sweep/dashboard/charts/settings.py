"""Every setting of a sweep as a row of a table, with what halving made of it."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cita_sweep.dashboard.charts.landscape import Landscape, Point
from cita_sweep.dashboard.charts.style import RATES
from cita_sweep.store.results import SweepResults, open_round

RATE = "rate"


class Column(NamedTuple):
    title: str
    name: str  # in the CSV
    values: np.ndarray  # NaN where there is none


class SettingsTable:
    """The paper's sweep has a row for each nu and gamma, at its optimal iterations."""

    def __init__(self, land: Landscape) -> None:
        self.land, results = land, land.results
        if results.holds_curves:
            cells = np.argwhere(np.ones(results.scored.shape))
            counts = np.nan_to_num(results["optimal_iterations"].ravel(), nan=1)
            self.points = np.c_[cells, counts.astype(int) - 1]
        else:
            self.points = np.argwhere(np.ones(land.rates.shape))
        self._cells = tuple(self.points.T[: len(results.cell_dims)])
        self.is_scored = results.scored[self._cells]
        self.options = list(range(len(land.options))) if results.holds_curves else land.varied
        self.options = self.options or [0]

    @cached_property
    def dropped_in(self) -> np.ndarray:
        """Each row's last round of halving; 0 if it was not dropped."""
        results = self.land.results
        if not results.dropped.any():
            return np.zeros(len(self.points), int)
        return np.asarray((results["dropped_in_round"] * results.dropped)[self._cells])

    @cached_property
    def rounds(self) -> dict[int, SweepResults | None]:
        numbers = range(1, self.dropped_in.max() + 1)
        return {number: open_round(self.land.results, number) for number in numbers}

    @cached_property
    def scores(self) -> dict[str, Column]:
        """The columns of rates, by the key that sorts them."""
        land, results, rows = self.land, self.land.results, tuple(self.points.T)
        found = {}
        for key, metric in zip((RATE, "other"), (land.metric, *land.other_metrics), strict=False):
            rates = results[results.by_metric("success_rate", metric)][rows]
            found[key] = Column(RATES[metric].title, RATES[metric].column, rates)
        for number, part in self.rounds.items():
            if part is not None:
                rates = part.best_rates[self._cells] if part.holds_curves else part.rates[rows]
                found[f"round{number}"] = Column(f"Round {number} (%)", f"round_{number}", rates)
        return found

    @property
    def sort_keys(self) -> list[str]:
        """Each sorts upwards, and with a minus sign downwards. The first is the default."""
        keys = [*self.scores, *(f"option{at}" for at in self.options)]
        return [sign + key for key in keys for sign in ("-", "")]

    def order(self, sort_key: str) -> np.ndarray:
        """Rows without a value come last. Ties go to whichever got further, and did better."""
        key, sign = sort_key.removeprefix("-"), -1 if sort_key.startswith("-") else 1
        if key in self.scores:
            first = self.scores[key].values
        else:
            first = self._ranks(int(key.removeprefix("option")))
        rounds = [-column.values for k, column in self.scores.items() if k.startswith("round")]
        last_round = np.where(self.dropped_in, -self.dropped_in, -np.inf)
        return np.lexsort((*rounds, last_round, -self.scores[RATE].values, sign * first))

    def _ranks(self, at: int) -> np.ndarray:
        option = self.land.options[at]
        keys: Any = [float(v) for v in option.values] if option.is_numeric else option.labels
        ranks = np.argsort(np.argsort(keys))[self.points[:, at]]
        return np.where(self.is_scored | (not option.is_steps), ranks, np.nan)

    def point(self, row: int) -> Point:
        return tuple(self.points[row].tolist())

    def label(self, row: int, at: int) -> str:
        option = self.land.options[at]
        is_known = self.is_scored[row] or not option.is_steps
        return option.labels[self.points[row, at]] if is_known else ""

    def halving(self) -> pd.DataFrame:
        """A row for each round, and one for the survivors."""
        results = self.land.results
        last = np.where(self.dropped_in, self.dropped_in, np.inf)
        rows: list[tuple[Any, ...]] = [
            (f"Round {n}", part.sizes["image"] if part else "", (last >= n).sum(), (last > n).sum())
            for n, part in self.rounds.items()
        ]
        rows.append(("Final", results.sizes["image"], np.isinf(last).sum(), ""))
        return pd.DataFrame(rows, columns=["", "Images", "Settings tried", "Settings that went on"])

    def table(self) -> pd.DataFrame:
        rows = range(len(self.points))
        columns: dict[str, Any] = {
            self.land.options[at].name: [self.label(row, at) for row in rows] for at in self.options
        }
        columns |= {column.name: column.values for column in self.scores.values()}
        columns["chosen"] = [self.point(row) == self.land.best for row in rows]
        if self.rounds:
            columns["dropped_in_round"] = self.dropped_in
        return pd.DataFrame(columns).iloc[self.order(f"-{RATE}")]


settings_of = lru_cache(maxsize=8)(SettingsTable)
