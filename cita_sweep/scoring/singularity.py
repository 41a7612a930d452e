"""Where a training set has about as many images as features, LDA without shrinkage collapses.

It does well with far fewer images and with far more. So cross-validation, which trains on fewer
images than the final model does, can miss the collapse.
"""

import numpy as np
from numpy.typing import ArrayLike

LEAST_SAFE_SHRINKAGE = 1e-3
_NEAR = 4 / 3  # as a ratio of features to degrees of freedom, or the reverse


def degrees_of_freedom(classes: np.ndarray, test_fold: np.ndarray) -> tuple[int, int]:
    """Return images less classes, in the smallest training set and in the whole set."""
    whole = len(classes) - len(np.unique(classes))
    return whole - int(np.bincount(test_fold[test_fold >= 0]).max()), whole


def near_singular(features: ArrayLike, freedom: tuple[int, int]) -> np.ndarray:
    """Return those of the feature counts that are at risk."""
    counts = np.unique(features)
    return counts[(counts * _NEAR > freedom[0]) & (counts < _NEAR * freedom[1])]
