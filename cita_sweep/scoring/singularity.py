"""Where a training set has about as many images as features, LDA without shrinkage collapses.

It does well with far fewer images and with far more. So cross-validation, which trains on fewer
images than the final model does, can miss the collapse.
"""

import numpy as np
from numpy.typing import ArrayLike

from cita_sweep.errors import warn

LEAST_SAFE_SHRINKAGE = 1e-3
_FEWEST_TO_WARN_OF = 16  # with fewer images than that, a score says that they are few
_NEAR = 4 / 3  # as a ratio of features to degrees of freedom, or the reverse


def degrees_of_freedom(classes: np.ndarray, test_fold: np.ndarray) -> tuple[int, int]:
    """Images less classes, in the smallest training set and in the whole set."""
    whole = len(classes) - len(np.unique(classes))
    return whole - int(np.bincount(test_fold[test_fold >= 0]).max()), whole


def near_singular(features: ArrayLike, freedom: tuple[int, int]) -> np.ndarray:
    """Those of the feature counts that are at risk."""
    counts = np.unique(features)
    return counts[(counts * _NEAR > freedom[0]) & (counts < _NEAR * freedom[1])]


def warn_if_near_singular(
    subject: str,
    shrinkage: float | str,
    features: ArrayLike,
    freedom: tuple[int, int],
    remedy: str = "Use --shrinkage auto",
) -> None:
    if shrinkage == "auto" or float(shrinkage) >= LEAST_SAFE_SHRINKAGE:
        return
    counts = near_singular(features, freedom)
    if len(counts) and counts[-1] >= _FEWEST_TO_WARN_OF:
        span = " to ".join(dict.fromkeys(map(str, counts[[0, -1]])))
        warn(
            f"{subject} has about as many features ({span}) as training images, and a shrinkage "
            f"of only {shrinkage:g}. A model can then do far worse than its score. {remedy}."
        )
