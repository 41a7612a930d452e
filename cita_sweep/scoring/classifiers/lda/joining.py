"""Joined descriptors each have an LDA of its own, and their scores are added.

That is one LDA whose covariance has a block for each descriptor. A descriptor with many features
for its images is surer than it should be, so each block is first widened by its own temperature.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, eigh

_TEMPERATURES = (0.1, 1e6)


def blocks_of(joints: Sequence[int], width: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *joints, width])]


def spectra_of(correlation: np.ndarray, joints: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and axes of each block, end to end."""
    blocks = blocks_of(joints, len(correlation))
    found = (eigh(correlation[own, own], check_finite=False, driver="evd") for own in blocks)
    variances, axes = zip(*found, strict=True)
    return np.maximum(np.concatenate(variances), 0), block_diag(*axes) if joints else axes[0]


def tempered(
    variances: np.ndarray,
    means: np.ndarray,
    counts: np.ndarray,
    joints: Sequence[int],
    shrinkage: float,
) -> np.ndarray:
    """Return the variances that LDA uses along the axes, along which the class `means` lie too.

    The temperature is the spread of a new image's scores, over the spread that LDA assumes.
    Generalised cross-validation gives it from the training set alone.
    """
    used = (1 - shrinkage) * variances + shrinkage
    if not joints:
        return used
    means = means[counts > 0]
    freedom = max(counts.sum() - len(means), 1)
    for own in blocks_of(joints, len(used)):
        weights = means[:, own] / used[own]
        if assumed := (weights * means[:, own]).sum():
            fitted = ((1 - shrinkage) * variances[own] / used[own]).sum() / freedom
            spread = (weights**2 * variances[own]).sum() / max(1 - fitted, 1e-3) ** 2
            used[own] *= np.clip(spread / assumed, *_TEMPERATURES)
    return used
