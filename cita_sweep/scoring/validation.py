"""Cross-validation over every prefix, plain and nested."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from cita_sweep.scoring.lda import SHRINKAGE, Lda
from cita_sweep.scoring.moments import ROWS_PER_BLOCK, Moments, Rows

MODEL_BYTES_AT_ONCE = 64 * 2**20

HeldOut = tuple[int, ...]
Prediction = tuple[HeldOut, np.ndarray, np.ndarray]  # the model, its rows, (prefix, row) classes


def mean_rate(fold_rates: np.ndarray) -> np.ndarray:
    """The mean over folds, rounded so that the order of a sum cannot break a tie."""
    return fold_rates.mean(axis=0).round(10)


class CrossValidation:
    """Trains on `train` and tests on `test`: the same images, possibly under another condition."""

    def __init__(
        self, train: Rows, folds: int, test: Rows | None = None, shrinkage: float = SHRINKAGE
    ) -> None:
        self._moments = Moments.of(train)
        self._test = test or train
        self._folds = [(fold,) for fold in range(folds)]
        self._parts, self._width = self._moments.products.shape[:2]
        self._shrinkage = shrinkage
        self._kept: list[Prediction] = []

    def fold_rates(self) -> np.ndarray:
        """`(fold, prefix)`: success rates in per cent."""
        rates = self._rates(self._folds, self._fold_predictions())
        return np.array([rates[held_out][0] for held_out in self._folds])

    def inner_rates(self) -> np.ndarray:
        """`(fold, prefix)`: the rate cross-validated inside each fold's training set.

        The other folds serve as inner folds, so the model without parts a and b serves twice:
        tested on b for fold a, and on a for fold b.
        """
        pairs = [pair for pair in combinations(range(self._parts), 2) if pair[0] < len(self._folds)]
        rates = self._rates(pairs, self._predict(pairs))
        inner = [
            [rates[pair][1 - pair.index(fold)] for pair in pairs if fold in pair]
            for (fold,) in self._folds
        ]
        return np.array([mean_rate(np.array(fold_rates)) for fold_rates in inner])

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

    def _rates(
        self, models: Sequence[HeldOut], predictions: Iterable[Prediction]
    ) -> dict[HeldOut, np.ndarray]:
        """For each model, `(held-out part, prefix)` success rates."""
        correct = {held_out: np.zeros((len(held_out), self._width)) for held_out in models}
        for held_out, rows, classes in predictions:
            right = classes == self._test.classes[rows]
            for position, part in enumerate(held_out):
                correct[held_out][position] += right[:, self._test.part[rows] == part].sum(axis=1)
        sizes = np.bincount(self._test.part)
        return {key: 100 * hits / sizes[list(key), None] for key, hits in correct.items()}

    def _predict(self, models: Sequence[HeldOut]) -> Iterator[Prediction]:
        model_bytes = 8 * self._width * (self._width + len(self._moments.anchors))
        at_once = max(1, MODEL_BYTES_AT_ONCE // model_bytes)
        for first in range(0, len(models), at_once):
            fitted = {
                held_out: Lda.fit(self._moments, held_out, self._shrinkage)
                for held_out in models[first : first + at_once]
            }
            for span, features in self._test.blocks():
                for held_out, lda in fitted.items():
                    rows = np.flatnonzero(np.isin(self._test.part[span], held_out))
                    if len(rows):
                        yield held_out, span.start + rows, lda.predict_prefixes(features[rows])
