"""Success rates, plain and balanced, from predictions."""

from collections.abc import Iterable, Sequence

import numpy as np

from cita_sweep.scoring.moments import Rows

# Classes are unequal once the largest is this many times the smallest.
UNEQUAL = 1.1

HeldOut = tuple[int, ...]
Prediction = tuple[HeldOut, np.ndarray, np.ndarray]  # the model, its rows, (choice, row) classes


def mean_rate(fold_rates: np.ndarray) -> np.ndarray:
    """The mean over folds, rounded so that the order of a sum cannot break a tie."""
    return fold_rates.mean(axis=0).round(10)


def are_unequal(classes: np.ndarray) -> bool:
    sizes = np.unique(classes, return_counts=True)[1]
    return bool(sizes.max() >= UNEQUAL * sizes.min())


def majority_rate(classes: np.ndarray) -> float:
    """The rate of always answering with the largest class."""
    return float(100 * np.bincount(classes).max() / len(classes))


def held_out_rates(
    test: Rows, models: Sequence[HeldOut], predictions: Iterable[Prediction], metric: str
) -> dict[HeldOut, np.ndarray]:
    """For each model, `(held-out part, choice)` rates in per cent.

    The balanced rate is the mean of the rates of the classes that a part has.
    """
    members = np.zeros((test.part.max() + 1, test.classes.max() + 1))
    np.add.at(members, (test.part, test.classes), 1)
    if metric == "balanced":
        weights, totals = 1 / members[test.part, test.classes], (members > 0).sum(axis=1)
    else:
        weights, totals = np.ones(len(test.part)), members.sum(axis=1)
    hits: dict[HeldOut, np.ndarray] = {}
    for held_out, rows, classes in predictions:
        in_part = np.equal.outer(held_out, test.part[rows]) * weights[rows]
        hits[held_out] = hits.get(held_out, 0) + in_part @ (classes == test.classes[rows]).T
    rates = {key: 100 * hits[key] / totals[list(key), None] for key in models}
    return {key: rates[key].round(10) for key in models} if metric == "balanced" else rates


def fold_rates_of(test: Rows, predicted: np.ndarray, folds: int, metric: str) -> np.ndarray:
    """Each fold's rate, from one predicted class for each row."""
    every = tuple(range(folds))
    prediction = every, np.arange(len(predicted)), predicted[None]
    return held_out_rates(test, [every], [prediction], metric)[every][:, 0]
