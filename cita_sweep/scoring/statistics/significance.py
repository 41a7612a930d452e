"""Paired tests tell whether two methods really differ, and an interval how sure one rate is."""

from itertools import combinations

import numpy as np

SIGNIFICANCE = 0.05
Z = 1.959963984540054  # the normal deviate of a two-sided 95 % interval


def corrected_p_value(first: np.ndarray, second: np.ndarray, tested: float | None = None) -> float:
    """Return a two-sided paired t-test's p-value, with the variance of Nadeau and Bengio (2003).

    Training sets overlap, so fold scores are correlated and the plain test finds false differences.
    Rates are in per cent, and `tested` is the number of images in a fold.
    """
    from scipy.special import stdtr  # slow to import, and most commands test nothing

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


def rate_and_interval(
    right: np.ndarray, strata: np.ndarray, groups: np.ndarray
) -> tuple[float, list[float]]:
    """Return the mean of the strata's rates in per cent, and its interval.

    One stratum gives the plain rate, and the classes as strata give the balanced one.
    The interval is Wilson's, for the number of independent images that would be as precise. That
    number lies between the count of the groups and the count of the images.
    """
    strata, groups = (np.unique(keys, return_inverse=True)[1] for keys in (strata, groups))
    weights = _weights(strata)
    rates = np.bincount(strata, right) / np.bincount(strata)
    rate, shares = rates.mean(), np.bincount(groups, weights)
    count = fewest_observations(strata, groups)
    if (freedom := len(shares) - len(rates)) > 0:
        surprises = np.bincount(groups, weights * (right - rates[strata]))
        variance = (surprises**2).sum() * len(shares) / freedom
        # A few groups may all have been kind ones, so imagine one more that goes the other way.
        variance += (np.average(shares, weights=shares) * max(rate, 1 - rate)) ** 2
        count = np.clip(rate * (1 - rate) / variance, count, 1 / (weights**2).sum())
    pull = Z**2 / count
    centre = (rate + pull / 2) / (1 + pull)
    half = (pull * rate * (1 - rate) + pull**2 / 4) ** 0.5 / (1 + pull)
    ends = np.clip([centre - half, centre + half], [0, rate], [rate, 1])
    return float(100 * rate), (100 * ends).tolist()


def fewest_observations(strata: np.ndarray, groups: np.ndarray) -> float:
    """Return how many independent images these are worth, if each group errs as a whole."""
    return float(1 / (np.bincount(groups, _weights(strata)) ** 2).sum())


def _weights(strata: np.ndarray) -> np.ndarray:
    sizes = np.bincount(strata)
    return 1 / (np.count_nonzero(sizes) * sizes[strata])
