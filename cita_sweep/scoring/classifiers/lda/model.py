"""An LDA model serves every prefix of the features from one factorisation.

The Cholesky factor of a leading block is the leading block of the factor. So once points and
class means are whitened, the distance on the first t features is the sum over the first t columns.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cita_sweep import compiling
from cita_sweep.scoring.classifiers.lda.joining import spectra_of, tempered
from cita_sweep.scoring.classifiers.lda.moments import Moments
from cita_sweep.scoring.splits.split import RowSet
from cita_sweep.scoring.stages import Record


@dataclass(frozen=True)
class ClassMeans(Record):
    """These are a training set's class means, and each feature's scale within the classes."""

    used: np.ndarray  # part; 1 if it trains
    counts: np.ndarray  # class
    shifts: np.ndarray  # class, feature; from the anchors
    means: np.ndarray  # class, feature
    centre: np.ndarray
    varies: np.ndarray
    scale: np.ndarray
    penalty: np.ndarray  # -2 log prior; infinite for a class with no training row

    @classmethod
    def fit(cls, moments: Moments, train: RowSet, priors: str) -> "ClassMeans":
        used = train.includes.astype(float)
        counts = used @ moments.counts
        shifts = np.tensordot(used, moments.sums, 1) / np.maximum(counts, 1)[:, None]
        means, shares = moments.anchors + shifts, counts / counts.sum()
        squares = used @ moments.products.diagonal(axis1=1, axis2=2) / counts.sum()
        variance = squares - shares @ shifts**2
        varies = variance > 1e-10 * squares + 1e-24 * (shares @ means**2)  # beyond rounding
        scale = np.sqrt(np.where(varies, variance, 1.0))
        chances = np.sign(counts) / np.count_nonzero(counts) if priors == "equal" else shares
        with np.errstate(divide="ignore"):
            penalty = -2 * np.log(chances)
        return cls(used, counts, shifts, means, shares @ means, varies, scale, penalty)

    def standardised(self, rows: np.ndarray) -> np.ndarray:
        return (rows - self.centre) / self.scale


def within_covariance(moments: Moments, classes: ClassMeans) -> np.ndarray:
    """Return the covariance within classes, pooled over them."""
    weighted = classes.shifts * np.sqrt(classes.counts)[:, None]
    products = np.tensordot(classes.used, moments.products, 1)
    return (products - weighted.T @ weighted) / classes.counts.sum()


@dataclass(frozen=True)
class LdaModel(Record):
    """An LDA model is the class means, and the factor of the covariance that whitens them."""

    centre: np.ndarray
    scale: np.ndarray
    factor: np.ndarray
    means: np.ndarray  # feature, class; whitened
    penalty: np.ndarray  # as in ClassMeans

    @classmethod
    def fit(cls, moments: Moments, train: RowSet, shrinkage: float, priors: str) -> "LdaModel":
        classes = ClassMeans.fit(moments, train, priors)
        covariance = within_covariance(moments, classes)
        # Rounding breaks exact ties between classes, so stored rates depend on this very order.
        varies = classes.varies
        scale = np.sqrt(np.where(varies, covariance.diagonal(), 1.0))
        if joints := moments.joints:
            variances, axes = spectra_of(covariance * np.outer(*[varies / scale] * 2), joints)
            along = (classes.means - classes.centre) / scale @ axes
            covariance = (
                axes * tempered(variances, along, classes.counts, joints, shrinkage) @ axes.T
            )
        else:
            covariance *= np.outer(varies / scale, (1 - shrinkage) * varies / scale)
            covariance[np.diag_indices_from(covariance)] += shrinkage
        factor = cholesky(covariance, lower=True, check_finite=False)
        means = _whiten(classes.means, classes.centre, scale, factor)
        return cls(classes.centre, scale, factor, means, classes.penalty)

    def whiten(self, features: np.ndarray) -> np.ndarray:
        """Return `(feature, row)` points in the space of `means`, with Mahalanobis' distances."""
        return _whiten(features, self.centre, self.scale, self.factor)

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Return each row's class number."""
        if are_many(features, len(self.penalty)):
            weights, offsets = self.linear_form()
            return ((features - self.centre) @ weights + offsets).argmax(axis=1)
        distances = (self.means**2).sum(axis=0) - 2 * self.whiten(features).T @ self.means
        return (distances + self.penalty).argmin(axis=1)

    def predict_prefixes(self, features: np.ndarray) -> np.ndarray:
        """Return `(prefix, row)` class numbers, from each row's first 1, 2, ... features."""
        return nearest_by_prefix(self.whiten(features), self.means, self.penalty)

    def linear_form(self) -> tuple[np.ndarray, np.ndarray]:
        """Return weights and offsets: `(x - centre) @ weights + offsets` are log posteriors."""
        weights = solve_triangular(self.factor, self.means, lower=True, trans="T")
        return weights / self.scale[:, None], -((self.means**2).sum(axis=0) + self.penalty) / 2


def nearest_by_prefix(points: np.ndarray, means: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Return `(prefix, point)` nearest means on the first 1, 2, ... rows. The first wins a tie."""
    if not compiling.is_avoided():
        from cita_sweep.scoring.classifiers.lda import nearest_compiled

        return nearest_compiled.nearest_by_prefix(points, means, penalty)
    distances = np.tile(penalty, (points.shape[1], 1))
    nearest = np.empty(points.shape, np.int64)
    for feature, values in enumerate(points):
        distances += (values[:, None] - means[feature]) ** 2
        nearest[feature] = distances.argmin(axis=1)
    return nearest


def are_many(features: np.ndarray, classes: int) -> bool:
    """Return whether it is far quicker to transform the classes' means than these rows."""
    return min(features.shape) >= max(256, 16 * classes)


def _whiten(
    rows: np.ndarray, centre: np.ndarray, scale: np.ndarray, factor: np.ndarray
) -> np.ndarray:
    return solve_triangular(factor, ((rows - centre) / scale).T, lower=True, check_finite=False)
