"""Paired tests tell whether two methods that were scored on the same folds really differ."""

from itertools import combinations

import numpy as np
from scipy.special import stdtr

SIGNIFICANCE = 0.05


def corrected_p_value(first: np.ndarray, second: np.ndarray, tested: float | None = None) -> float:
    """Return a two-sided paired t-test's p-value, with the variance of Nadeau and Bengio (2003).

    Training sets overlap, so fold scores are correlated and the plain test finds false differences.
    Rates are in per cent, and `tested` is the number of images in a fold.
    """
    differences = first - second
    folds = len(differences)
    if folds < 2:
        return float("nan")
    if np.allclose(differences, 0):
        return 1.0
    gap, variance = abs(differences.mean()), differences.var(ddof=1)
    # Folds that agree to within an image do so by luck: their variance is no estimate.
    if tested is None and np.ptp(differences) < 1e-8:
        return 2.0 ** (1 - folds)  # the chance that all have one sign
    if tested is not None and np.ptp(differences) < 50 / tested:
        variance = max(gap * (100 - gap) / tested, (100 / tested) ** 2)  # that of counting images
    return float(2 * stdtr(folds - 1, -gap / np.sqrt(variance * (1 / folds + 1 / (folds - 1)))))


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return the p-values adjusted for testing several differences at once."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def all_pairs(fold_rates: np.ndarray, tested: float) -> np.ndarray:
    """Return `(method, method)` p-values from `(fold, method)` rates, adjusted over every pair.

    The winner is known only afterwards, so any pair could have been the one that is reported.
    """
    count = fold_rates.shape[1]
    pairs = list(combinations(range(count), 2))
    raw = [corrected_p_value(fold_rates[:, a], fold_rates[:, b], tested) for a, b in pairs]
    adjusted = np.full((count, count), np.nan)
    for (a, b), p_value in zip(pairs, holm(np.array(raw)), strict=True):
        adjusted[a, b] = adjusted[b, a] = p_value
    return adjusted
