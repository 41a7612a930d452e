"""From the summed products of maps to a vector that LDA can use."""

from collections.abc import Sequence
from functools import cache

import numpy as np

RIDGE = 1e-3  # keeps the logarithm finite where maps are constant or equal
_COARSENING = 3.0 * 2**19  # adding it and taking it away rounds to a multiple of 2**-32


def log_covariance(products: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The maps' means, then the upper triangle of the matrix logarithm of their covariance.

    `products` is `(..., 1 + map, 1 + map)`, as `Maps.products` gives it; `units` scales each map.
    """
    count = len(units)
    moments = products / products[..., :1, :1]
    means = moments[..., :1, 1:]
    covariance = moments[..., 1:, 1:] - means * means.swapaxes(-1, -2)
    values, vectors = np.linalg.eigh(covariance * units * units[:, None])
    logarithm = (vectors * np.log(values + RIDGE)[..., None, :]) @ vectors.swapaxes(-1, -2)
    upper = logarithm.reshape(*values.shape[:-1], -1).take(_upper_triangle(count), axis=-1)
    # LDA scales each feature, so it would take the rounding errors around a zero for a signal.
    upper += _COARSENING
    upper -= _COARSENING
    return np.concatenate([means[..., 0, :] * units, upper], axis=-1)


@cache
def _upper_triangle(side: int) -> np.ndarray:
    return np.flatnonzero(np.triu(np.ones((side, side))))


def log_covariance_names(maps: Sequence[str]) -> list[str]:
    pairs = (f"cov_{first}_with_{second}" for at, first in enumerate(maps) for second in maps[at:])
    return [*(f"mean_{name}" for name in maps), *pairs]
