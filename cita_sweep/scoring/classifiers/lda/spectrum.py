"""One eigendecomposition serves LDA at many shrinkages, which move only the eigenvalues."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from cita_sweep.scoring.classifiers.lda.joining import spectra_of, tempered
from cita_sweep.scoring.classifiers.lda.model import ClassMeans, are_many, within_covariance
from cita_sweep.scoring.classifiers.lda.moments import Moments
from cita_sweep.scoring.splits.split import RowSet
from cita_sweep.scoring.stages import Record


@dataclass(frozen=True)
class Spectrum(Record):
    classes: ClassMeans
    variances: np.ndarray  # axis
    axes: np.ndarray  # feature, axis; the variance is zero in all other directions
    joints: tuple[int, ...] = ()

    @classmethod
    def fit(cls, moments: Moments, train: RowSet, priors: str) -> "Spectrum":
        classes = ClassMeans.fit(moments, train, priors)
        inverse = classes.varies / classes.scale
        covariance = within_covariance(moments, classes) * np.outer(inverse, inverse)
        return cls(classes, *spectra_of(covariance, moments.joints), moments.joints)

    @classmethod
    def from_few_rows(
        cls, classes: ClassMeans, features: np.ndarray, labels: np.ndarray
    ) -> "Spectrum":
        """Fit by the Gram matrix, which is the smaller one if rows are fewer than features."""
        residuals = (features - classes.means[labels]) * (classes.varies / classes.scale)
        gram = residuals @ residuals.T / len(labels)
        variances, vectors = eigh(gram, overwrite_a=True, check_finite=False, driver="evd")
        real = variances > 1e-12 * max(variances[-1], 1)
        axes = residuals.T @ (vectors[:, real] / np.sqrt(variances[real] * len(labels)))
        return cls(classes, variances[real], axes)

    def predict(self, shrinkages: Collection[float], features: np.ndarray) -> np.ndarray:
        """Return `(shrinkage, row)` class numbers."""
        points, means = map(self.classes.standardised, (features, self.classes.means))
        means_along, is_long = means @ self.axes, are_many(features, len(means))
        along = points if is_long else points @ self.axes
        beyond = 0.0
        if len(self.variances) < len(self.axes):
            rest = means - means_along @ self.axes.T
            beyond = (rest**2).sum(axis=1) - 2 * points @ rest.T
        predicted = []
        for shrinkage in shrinkages:
            counts = self.classes.counts
            weighted = means_along / tempered(
                self.variances, means_along, counts, self.joints, shrinkage
            )
            distances = along @ (-2 * (weighted @ self.axes.T if is_long else weighted)).T
            distances += (weighted * means_along).sum(axis=1) + self.classes.penalty
            predicted.append((distances + beyond / shrinkage).argmin(axis=1))
        return np.array(predicted)
