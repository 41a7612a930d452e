"""A success rate on test images, and its 95 % interval."""

import numpy as np

_Z = 1.959963984540054


def rate_and_interval(
    right: np.ndarray, strata: np.ndarray, groups: np.ndarray
) -> tuple[float, list[float]]:
    """The mean of the strata's rates, in per cent: plain with one stratum, balanced with classes.

    The interval is Wilson's, for the number of independent images that would be as precise. So a
    small class widens it even with no error, and so do groups whose images err together.
    """
    strata, groups = (np.unique(keys, return_inverse=True)[1] for keys in (strata, groups))
    sizes = np.bincount(strata)
    rates = np.bincount(strata, right) / sizes
    weights = 1 / (len(sizes) * sizes[strata])
    surprises = weights * (right - rates[strata])
    if not surprises.any():  # nothing shows how groups go together, so assume that they do
        surprises = weights
    inflation = (np.bincount(groups, surprises) ** 2).sum() / (surprises**2).sum()
    rate, pull = rates.mean(), _Z**2 * (weights**2).sum() * max(inflation, 1)
    centre = (rate + pull / 2) / (1 + pull)
    half = (pull * rate * (1 - rate) + pull**2 / 4) ** 0.5 / (1 + pull)
    ends = np.clip([centre - half, centre + half], [0, rate], [rate, 1])
    return float(100 * rate), (100 * ends).tolist()
