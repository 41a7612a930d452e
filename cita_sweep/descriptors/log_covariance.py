"""From the summed products of maps to a vector that LDA can use."""

from collections.abc import Sequence
from functools import cache

import numpy as np

RIDGE = 1e-3  # keeps the logarithm finite where maps are constant or equal
_upper_triangle = cache(np.triu_indices)


def log_covariance(products: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The maps' means, then the upper triangle of the matrix logarithm of their covariance.

    `products` is `(..., 1 + map, 1 + map)`, as `Maps.products` gives it; `units` scales each map.
    """
    moments = products / products[..., :1, :1]
    means = moments[..., :1, 1:]
    covariance = (moments[..., 1:, 1:] - means * means.swapaxes(-1, -2)) * (units * units[:, None])
    values, vectors = np.linalg.eigh(covariance)
    logarithm = (vectors * np.log(values + RIDGE)[..., None, :]) @ vectors.swapaxes(-1, -2)
    upper = logarithm[..., *_upper_triangle(len(units))]
    # LDA scales each feature, so it would take the rounding errors around a zero for a signal.
    return np.concatenate([means[..., 0, :] * units, upper.round(10)], axis=-1)


def log_covariance_names(maps: Sequence[str]) -> list[str]:
    pairs = (f"cov_{first}_with_{second}" for at, first in enumerate(maps) for second in maps[at:])
    return [*(f"mean_{name}" for name in maps), *pairs]
