"""The shrinkages that `auto` chooses from, and its rule of choice."""

import numpy as np

CANDIDATES = np.array([1e-8, 1e-6, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6])
SAFE_SHRINKAGE = 0.03  # where the training set cannot tell the candidates apart


def best_candidate(rates: np.ndarray) -> float:
    """From each one's rate. Ties go to the one with better neighbours, then to the safer."""
    padded = np.pad(rates, 1, mode="edge")
    neighbours = (padded[:-2] + padded[2:]).round(8)
    safety = -abs(np.log(CANDIDATES / SAFE_SHRINKAGE))
    return float(CANDIDATES[np.lexsort((safety, neighbours, rates))[-1]])
