"""A success rate on test images gets its 95 % interval here."""

import numpy as np

Z = 1.959963984540054  # the normal deviate of a two-sided 95 % interval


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
