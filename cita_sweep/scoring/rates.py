"""Success rates, plain and balanced, are counted from predictions."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cita_sweep.scoring import labelled
from cita_sweep.scoring.splits.split import Split

METRICS = ("plain", "balanced")
# Classes are unequal once the largest is this many times the smallest.
UNEQUAL = 1.1
# Likewise for folds. Below it, their mean and the pooled rate agree to a few hundredths of a point.
UNEVEN = 1.02

SplitNumbers = tuple[int, ...]  # the splits that one model serves
Prediction = tuple[SplitNumbers, np.ndarray, np.ndarray]  # with rows, and (setting, row) classes
Hits = dict[SplitNumbers, np.ndarray]


class Measure(NamedTuple):
    """A measure is a kind of success rate."""

    metric: str = "plain"
    pooled: bool = False  # whether it is the rate of all images, and not the mean of the folds


def mean_rate(fold_rates: np.ndarray) -> np.ndarray:
    """Return the mean over folds, rounded so that the order of a sum cannot break a tie."""
    return fold_rates.mean(axis=0).round(10)


def are_unequal(classes: np.ndarray) -> bool:
    sizes = np.unique(classes, return_counts=True)[1]
    return bool(sizes.max() >= UNEQUAL * sizes.min())


def majority_rate(classes: np.ndarray) -> float:
    """Return the rate of always answering with the largest class."""
    return float(100 * np.bincount(classes).max() / len(classes))


def majority_rate_if_unequal(classes: np.ndarray, test_fold: np.ndarray) -> float | None:
    tested = classes[test_fold >= 0]
    return majority_rate(tested) if are_unequal(tested) or are_unequal(classes) else None


def are_uneven(classes: np.ndarray, test_fold: np.ndarray, metric: str) -> bool:
    """Return whether the mean of the folds' rates may differ from their images' pooled rate."""
    tested = test_fold >= 0
    members = _class_sizes(classes[tested], test_fold[tested], test_fold.max() + 1)
    shows_balanced = metric == "balanced" or are_unequal(classes)
    sizes = members if shows_balanced else members.sum(axis=1)
    return bool((sizes.max(axis=0) > UNEVEN * sizes.min(axis=0)).any())


class RateCounter:
    """A rate counter turns predictions into rates, and lets spans of rows be counted apart.

    Each of `pools` lists the splits of one cross-validation. They are numbered through all pools.
    """

    def __init__(self, labels: np.ndarray, pools: Sequence[Sequence[Split]], metric: str) -> None:
        self._labels, self._is_balanced = labels, metric == "balanced"
        self._tests = [split.test for pool in pools for split in pool]
        self._pool_lengths = np.array([len(pool) for pool in pools])
        self._pool_of = np.repeat(np.arange(len(pools)), self._pool_lengths)

    def hits(self, predictions: Iterable[Prediction]) -> Hits:
        """Return each model's weighted counts of right answers."""
        hits: Hits = {}
        for prediction in predictions:
            self.add(hits, prediction)
        return hits

    def add(self, hits: Hits, prediction: Prediction) -> None:
        splits, rows, classes = prediction
        truth, weights = self._labels[rows], np.zeros((2, len(splits), len(rows)))
        for at, split in enumerate(splits):
            pool, own = self._pool_of[split], self._tests[split].contains(rows)
            length, pooled = self._pool_lengths[pool], self._pooled_sizes[pool]
            if self._is_balanced:
                weights[0, at, own] = 1 / self._sizes[split, truth[own]]
                weights[1, at, own] = length / (np.count_nonzero(pooled) * pooled[truth[own]])
            else:
                weights[:, at, own] = [[1], [length / pooled.sum()]]
        hits[splits] = hits.get(splits, 0) + weights @ (classes == truth).T

    def rates(self, spans: Iterable[Hits]) -> np.ndarray:
        """Return `(split, kind, setting)` rates in per cent, from the hits of each span in order.

        The first kind is the split's own rate; if balanced, the mean over the classes that it has.
        The second is weighted, so that its mean over a pool is the rate of all the pool's images.
        """
        hits: dict[int, np.ndarray] = {}
        for span in spans:
            for splits, found in span.items():
                for at, split in enumerate(splits):
                    hits[split] = hits.get(split, 0) + found[:, at]
        rates = 100 * np.array([hits[split] for split in range(len(self._tests))])
        if self._is_balanced:
            rates[:, 0] = (rates[:, 0] / np.count_nonzero(self._sizes, axis=1)[:, None]).round(10)
        else:
            rates[:, 0] /= self._sizes.sum(axis=1)[:, None]
        return rates

    @cached_property
    def _sizes(self) -> np.ndarray:
        """Return `(split, class)` counts of test rows, passing once over each division of them."""
        divisions = {id(test.part): test for test in self._tests}
        by_part = {
            key: _class_sizes(self._labels, test.part, len(test.includes))
            for key, test in divisions.items()
        }
        return np.array([test.includes @ by_part[id(test.part)] for test in self._tests])

    @cached_property
    def _pooled_sizes(self) -> np.ndarray:
        sizes = np.zeros((len(self._pool_lengths), self._sizes.shape[1]))
        np.add.at(sizes, self._pool_of, self._sizes)
        return sizes


def split_rates(
    labels: np.ndarray,
    splits: Sequence[Split],
    predicted: Iterable[np.ndarray],
    metric: str,
    by_block: bool = False,
) -> np.ndarray:
    """Return `(split, kind, 1)` rates, from the classes predicted for each split's test set.

    `by_block` adds them up a block of rows at a time, as sweeps store them. That rounds otherwise.
    """
    rows_at_once = labelled.ROWS_PER_BLOCK if by_block else len(labels)

    def predictions() -> Iterator[Prediction]:
        for number, (split, classes) in enumerate(zip(splits, predicted, strict=True)):
            rows = split.test.indices()
            cuts = np.flatnonzero(np.diff(rows // rows_at_once)) + 1
            for some, own in zip(np.split(rows, cuts), np.split(classes, cuts), strict=True):
                yield (number,), some, own[None]

    counter = RateCounter(labels, [splits], metric)
    return counter.rates([counter.hits(predictions())])


def _class_sizes(classes: np.ndarray, part: np.ndarray, parts: int) -> np.ndarray:
    """Return `(part, class)` counts."""
    shape = int(parts), int(classes.max()) + 1
    places = np.ravel_multi_index((part, classes), shape)
    return np.bincount(places, minlength=shape[0] * shape[1]).reshape(shape).astype(float)
