"""Cross-validation over every prefix, plain and nested."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from cita_sweep.scoring.classifier import SHRINKAGE
from cita_sweep.scoring.lda import Lda
from cita_sweep.scoring.moments import ROWS_PER_BLOCK, Moments, Rows
from cita_sweep.scoring.rates import HeldOut, Prediction, held_out_rates, mean_rate

MODEL_BYTES_AT_ONCE = 64 * 2**20

Predictor = Callable[[np.ndarray], np.ndarray]  # from features to (choice, row) classes


def predict_held_out(
    test: Rows, models: Sequence[HeldOut], fit: Callable[[HeldOut], Predictor], moments: Moments
) -> Iterator[Prediction]:
    """Each model's predictions for the parts that it did not see, in bounded memory."""
    classes, width = moments.anchors.shape
    at_once = max(1, MODEL_BYTES_AT_ONCE // (8 * width * (width + classes)))
    for first in range(0, len(models), at_once):
        fitted = {held_out: fit(held_out) for held_out in models[first : first + at_once]}
        for span, features in test.blocks():
            for held_out, predict in fitted.items():
                rows = np.flatnonzero(np.isin(test.part[span], held_out))
                if len(rows):
                    yield held_out, span.start + rows, predict(features[rows])


def inner_pairs(parts: int, folds: int) -> list[HeldOut]:
    """The other folds serve as inner folds, so the model without parts a and b serves twice:
    tested on b for fold a, and on a for fold b.
    """
    return [pair for pair in combinations(range(parts), 2) if pair[0] < folds]


def inner_means(rates: Mapping[HeldOut, np.ndarray], folds: int) -> np.ndarray:
    """`(fold, kind, choice)` from the `held_out_rates` of `inner_pairs`."""
    inner = (
        [found[:, 1 - pair.index(fold)] for pair, found in rates.items() if fold in pair]
        for fold in range(folds)
    )
    return np.array([mean_rate(np.array(fold_rates)) for fold_rates in inner])


class CrossValidation:
    """Trains on `train` and tests on `test`: the same images, possibly under another condition."""

    def __init__(
        self,
        train: Rows,
        folds: int,
        test: Rows | None = None,
        shrinkage: float = SHRINKAGE,
        priors: str = "observed",
    ) -> None:
        self._moments = Moments.of(train)
        self._test = test or train
        self._folds = [(fold,) for fold in range(folds)]
        self._parts, self._width = self._moments.products.shape[:2]
        self._settings = shrinkage, priors
        self._kept: list[Prediction] = []
        self._inner: dict[str, np.ndarray] = {}
        self._outer: dict[str, dict[HeldOut, np.ndarray]] = {}

    def fold_rates(self, metric: str = "plain", pooled: bool = False) -> np.ndarray:
        """`(fold, prefix)`: success rates in per cent."""
        if metric not in self._outer:
            found = self._fold_predictions()
            self._outer[metric] = held_out_rates(self._test, self._folds, found, metric)
        return np.array([self._outer[metric][fold][int(pooled), 0] for fold in self._folds])

    def inner_rates(self, metric: str = "plain", pooled: bool = False) -> np.ndarray:
        """`(fold, prefix)`: the rate cross-validated inside each fold's training set."""
        if metric not in self._inner:
            pairs = inner_pairs(self._parts, len(self._folds))
            rates = held_out_rates(self._test, pairs, self._predict(pairs), metric)
            self._inner[metric] = inner_means(rates, len(self._folds))
        return self._inner[metric][:, int(pooled)]

    def predictions(self, features: int | None = None) -> np.ndarray:
        """Each row's class from its first `features` features; NaN for rows never tested."""
        predicted = np.full(len(self._test.classes), np.nan)
        for _, rows, classes in self._fold_predictions():
            predicted[rows] = classes[(features or self._width) - 1]
        return predicted

    def _fold_predictions(self) -> Iterable[Prediction]:
        """Kept for the next question if they are small; otherwise streamed again."""
        if len(self._test.classes) > ROWS_PER_BLOCK:
            return self._predict(self._folds)
        self._kept = self._kept or list(self._predict(self._folds))
        return self._kept

    def _predict(self, models: Sequence[HeldOut]) -> Iterator[Prediction]:
        def fit(held_out: HeldOut) -> Predictor:
            return Lda.fit(self._moments, held_out, *self._settings).predict_prefixes

        return predict_held_out(self._test, models, fit, self._moments)
