"""LDA for every prefix of the features from one factorisation.

The Cholesky factor of a leading block is the leading block of the factor. So once points and
class means are whitened, the distance on the first t features is the sum over the first t columns.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cita_sweep.scoring.moments import Moments

# Cumulative features are nearly collinear: less breaks the factorisation, more blurs them.
SHRINKAGE = 1e-8


@dataclass(frozen=True)
class Lda:
    centre: np.ndarray
    scale: np.ndarray
    factor: np.ndarray
    means: np.ndarray  # feature, class; whitened
    penalty: np.ndarray  # -2 log prior; infinite for a class with no training row

    @classmethod
    def fit(
        cls, moments: Moments, held_out: Collection[int] = (), shrinkage: float = SHRINKAGE
    ) -> "Lda":
        """Train on every part that is not held out."""
        used = np.array([part not in held_out for part in range(len(moments.counts))], float)
        counts = used @ moments.counts
        sums, products = (np.tensordot(used, x, 1) for x in (moments.sums, moments.products))
        shifts = sums / np.maximum(counts, 1)[:, None]
        means = moments.anchors + shifts
        priors = counts / counts.sum()
        weighted = shifts * np.sqrt(counts)[:, None]
        covariance = (products - weighted.T @ weighted) / counts.sum()

        variance = covariance.diagonal()
        rounding = 1e-10 * products.diagonal() / counts.sum() + 1e-24 * (priors @ means**2)
        varies = variance > rounding
        scale = np.sqrt(np.where(varies, variance, 1.0))
        covariance *= np.outer(varies / scale, (1 - shrinkage) * varies / scale)
        covariance[np.diag_indices_from(covariance)] += shrinkage
        factor = cholesky(covariance, lower=True, check_finite=False)

        centre = priors @ means
        with np.errstate(divide="ignore"):
            penalty = -2 * np.log(priors)
        return cls(centre, scale, factor, _whiten(means, centre, scale, factor), penalty)

    def predict_prefixes(self, features: np.ndarray) -> np.ndarray:
        """`(prefix, row)`: each row's class number from its first 1, 2, ... features."""
        from cita_sweep.scoring.nearest import nearest_by_prefix

        points = _whiten(features, self.centre, self.scale, self.factor)
        return nearest_by_prefix(points, self.means, self.penalty)

    def linear_form(self) -> tuple[np.ndarray, np.ndarray]:
        """Weights and offsets: `(x - centre) @ weights + offsets` are the log posteriors."""
        weights = solve_triangular(self.factor, self.means, lower=True, trans="T")
        return weights / self.scale[:, None], -((self.means**2).sum(axis=0) + self.penalty) / 2


def _whiten(
    rows: np.ndarray, centre: np.ndarray, scale: np.ndarray, factor: np.ndarray
) -> np.ndarray:
    return solve_triangular(factor, ((rows - centre) / scale).T, lower=True, check_finite=False)
