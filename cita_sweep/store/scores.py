"""What the stores of sweeps and benchmarks have in common: cells of cross-validated scores."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.descriptors.registry import Method
from cita_sweep.scoring import optimum, rates
from cita_sweep.scoring.moments import Rows
from cita_sweep.store.pictures import read_thumbnails
from cita_sweep.store.schema import Cell
from cita_sweep.store.snapshot import Snapshot
from cita_sweep.store.variables import rate_name


class Trial(NamedTuple):
    """The rows on which some folds of a cell were trained and tested."""

    train: Rows
    test: Rows
    folds: list[int]


class Results(Snapshot, ABC):
    done_marker: str

    def _read_whole(self, name: str) -> np.ndarray:
        """Scores are NaN in every cell that is not done, even if it is half written."""
        layout, values = self.store.layout, self.store.read(name)
        variable = layout.variable(name)
        if variable.stage != "scores" or name == self.done_marker:
            return values
        cells = layout.cell_dims("scores")
        shape = [self.sizes[dim] if dim in cells else 1 for dim in layout.dims(variable)]
        return np.where(self.scored.reshape(shape), values, np.nan)

    @cached_property
    def scored(self) -> np.ndarray:
        self.summarised  # noqa: B018  (first, or a run that ends meanwhile would seem to have lost cells)
        return np.asarray(np.isfinite(self[self.done_marker]))

    @property
    def complete(self) -> bool:
        needs_summary = bool(self.store.layout.variables("summary"))
        return bool(self.scored.all()) and (self.summarised or not needs_summary)

    @property
    def metric(self) -> str:
        """The rate by which optima are chosen and methods compared: plain or balanced."""
        return self.attributes.get("metric", "plain")

    @property
    def priors(self) -> str:
        return self.attributes.get("priors", "observed")

    def by_metric(self, name: str, metric: str | None = None) -> str:
        """The name of a `success_rate` variable's counterpart for a metric, or the run's."""
        return rate_name(name, metric or self.metric)

    @cached_property
    def majority_rate(self) -> float | None:
        """What always answering with the largest class scores; None if classes are about equal."""
        tested = self["class_index"][self["test_fold"] >= 0]
        is_unequal = rates.are_unequal(tested) or rates.are_unequal(self["class_index"])
        return rates.majority_rate(tested) if is_unequal else None

    @cached_property
    def tested_per_fold(self) -> float:
        return float((self["test_fold"] >= 0).sum() / self.sizes["fold"])

    @property
    def shows_balanced(self) -> bool:
        is_needed = self.metric == "balanced" or self.majority_rate is not None
        return is_needed and self.has("balanced_success_rate")

    def thumbnails(self, images: Sequence[int] | np.ndarray) -> list[np.ndarray]:
        return read_thumbnails(self.store, images)

    @property
    def has_features(self) -> bool:
        return self.has("features") or self.has("corroded_mass")

    @abstractmethod
    def method_at(self, cell: Cell) -> Method: ...

    @abstractmethod
    def trials(self, cell: Cell) -> list[Trial]:
        """One, unless folds had settings of their own. Needs `has_features`."""

    @abstractmethod
    def fold_shrinkages(self, cell: Cell) -> np.ndarray: ...

    def summary(self) -> dict[str, Any]:
        return {
            **super().summary(),
            "cells": self.scored.size,
            "scored_cells": int(self.scored.sum()),
            "images": self.sizes["image"],
            "folds": self.sizes["fold"],
            "metric": self.metric,
            "majority_rate": self.majority_rate,
        }


def number(value: Any) -> float | None:
    """NaN as None, which JSON can hold."""
    return None if np.isnan(value) else float(value)


def figures(plain: np.ndarray, balanced: np.ndarray | None) -> dict[str, float | None]:
    """Means and deviations of one setting's rates over the folds."""
    balanced = np.full(len(plain), np.nan) if balanced is None else balanced
    return {
        "success_rate": number(rates.mean_rate(plain)),
        "deviation": number(optimum.deviation(plain)),
        "balanced_success_rate": number(rates.mean_rate(balanced)),
        "balanced_deviation": number(optimum.deviation(balanced)),
    }
