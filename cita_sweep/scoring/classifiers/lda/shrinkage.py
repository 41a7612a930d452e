"""A shrinkage is a number, or `auto`, which chooses among candidates by their rates."""

from typing import Any

import numpy as np

from cita_sweep.errors import InputError

# The paper's. Cumulative features are nearly collinear:
# less breaks the factorisation, and more blurs them.
SHRINKAGE = 1e-8
CANDIDATES = np.array([1e-8, 1e-6, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6])
SAFE_SHRINKAGE = 0.03  # where the training set cannot tell the candidates apart


def parse_shrinkage(value: Any) -> float | str:
    if value == "auto":
        return value
    try:
        if 1e-10 <= float(value) <= 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"--shrinkage must lie between 1e-10 and 1, or be auto, not {value}.")


def best_candidate(rates: np.ndarray) -> float:
    """Return the candidate with the best rate. Ties go to better neighbours, then to the safer."""
    padded = np.pad(rates, 1, mode="edge")
    neighbours = (padded[:-2] + padded[2:]).round(8)
    safety = -abs(np.log(CANDIDATES / SAFE_SHRINKAGE))
    return float(CANDIDATES[np.lexsort((safety, neighbours, rates))[-1]])
