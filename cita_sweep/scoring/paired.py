"""Whether two methods scored on the same folds really differ."""

import numpy as np
from scipy.special import stdtr

SIGNIFICANCE = 0.05


def corrected_p_value(first: np.ndarray, second: np.ndarray) -> float:
    """Two-sided paired t-test over folds, with the variance of Nadeau and Bengio (2003).

    Training sets overlap, so fold scores are correlated and the plain test finds false differences.
    """
    differences = first - second
    folds = len(differences)
    if folds < 2:
        return float("nan")
    if not differences.any():
        return 1.0
    variance = differences.var(ddof=1) * (1 / folds + 1 / (folds - 1))
    with np.errstate(divide="ignore"):
        return float(2 * stdtr(folds - 1, -abs(differences.mean()) / np.sqrt(variance)))


def holm(p_values: np.ndarray) -> np.ndarray:
    """P-values adjusted for testing several differences at once."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
