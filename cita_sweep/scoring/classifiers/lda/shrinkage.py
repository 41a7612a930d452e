"""A shrinkage is a number, or `auto`, which chooses among candidates by their rates."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cita_sweep.errors import InputError, option

# The paper's. Cumulative features are nearly collinear:
# less breaks the factorisation, and more blurs them.
SHRINKAGE = 1e-8
CANDIDATES = np.array([1e-8, 1e-6, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6])
SAFE_SHRINKAGE = 0.03  # where the training set cannot tell the candidates apart
LEAST_SAFE_SHRINKAGE = 1e-3
_NEAR = 4 / 3  # as a ratio of features to degrees of freedom, or the reverse


def parse_shrinkage(value: Any) -> float | str:
    if value == "auto":
        return value
    try:
        if 1e-10 <= float(value) <= 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{option('shrinkage')} must lie between 1e-10 and 1, or be auto, not {value}."
    )


def best_candidate(rates: np.ndarray) -> float:
    """Return the candidate with the best rate. Ties go to better neighbours, then to the safer."""
    padded = np.pad(rates, 1, mode="edge")
    neighbours = (padded[:-2] + padded[2:]).round(8)
    safety = -abs(np.log(CANDIDATES / SAFE_SHRINKAGE))
    return float(CANDIDATES[np.lexsort((safety, neighbours, rates))[-1]])


def degrees_of_freedom(classes: np.ndarray, test_fold: np.ndarray) -> tuple[int, int]:
    """Return images less classes, in the smallest training set and in the whole set."""
    whole = len(classes) - len(np.unique(classes))
    return whole - int(np.bincount(test_fold[test_fold >= 0]).max()), whole


def near_singular(features: ArrayLike, freedom: tuple[int, int]) -> np.ndarray:
    """Return those of the feature counts that are at risk."""
    counts = np.unique(features)
    return counts[(counts * _NEAR > freedom[0]) & (counts < _NEAR * freedom[1])]
