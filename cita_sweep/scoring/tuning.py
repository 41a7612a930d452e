"""LDA on whole feature vectors, with its shrinkage chosen inside each training set."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from cita_sweep.scoring.classifier import Classifier
from cita_sweep.scoring.lda import ClassMeans, Lda
from cita_sweep.scoring.moments import ROWS_PER_BLOCK, Moments, Rows
from cita_sweep.scoring.rates import HeldOut, held_out_rates, mean_rate
from cita_sweep.scoring.singularity import LEAST_SAFE_SHRINKAGE, near_singular
from cita_sweep.scoring.spectrum import Spectrum
from cita_sweep.scoring.validation import Predictor, inner_means, inner_pairs, predict_held_out

CANDIDATES = np.array([1e-8, 1e-6, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6])
SAFE_SHRINKAGE = 0.03  # where the training set cannot tell the candidates apart
_SPARE_PARTS = 5


class Tuning:
    """`folds` is the number of parts of `train` that take a turn as the test set."""

    def __init__(self, train: Rows, folds: int, classifier: Classifier) -> None:
        self.moments = Moments.of(train)
        self._train, self._folds, self._classifier = train, folds, classifier
        self._parts = len(self.moments.counts)
        self._kind = int(classifier.pooled)  # of the rates that choose

    def inner_rates(self, pooled: bool = False) -> np.ndarray:
        """`(fold,)`: the rate inside each training set, at its shrinkage. Needs three parts."""
        best = self._inner[:, self._kind].argmax(axis=1)
        return self._inner[range(self._folds), int(pooled), best]

    def fold_shrinkages(self) -> np.ndarray:
        if self._classifier.shrinkage != "auto":
            return np.full(self._folds, self._classifier.shrinkage)
        if self._parts > 2:
            return np.array([_choose(rates) for rates in self._inner[:, self._kind]])
        return np.array([self._by_dividing(fold) for fold in range(self._folds)])

    def final_shrinkage(self) -> float:
        """For a model that trains on every row."""
        if self._classifier.shrinkage != "auto":
            return float(self._classifier.shrinkage)
        classes, features = self.moments.anchors.shape
        freedom = len(self._train.part) - classes
        # The folds train on fewer rows, so they cannot see a collapse that lies just here.
        is_at_risk = len(near_singular(features, (freedom, freedom)))
        return self._best_over_all_parts(LEAST_SAFE_SHRINKAGE if is_at_risk else 0)

    def _best_over_all_parts(self, least: float = 0) -> float:
        if self._parts < 2:
            return SAFE_SHRINKAGE
        by_part = self._rates([(part,) for part in range(self._parts)]).values()
        rates = mean_rate(np.concatenate([own[self._kind] for own in by_part]))
        return _choose(np.where(least <= CANDIDATES, rates, -1))

    def predictions(self, test: Rows | None = None) -> np.ndarray:
        """Each row's class by the model that did not see it; NaN for rows never tested."""
        test, shrinkages = test or self._train, self.fold_shrinkages()

        def fit(held_out: HeldOut) -> Predictor:
            return self._fit(held_out, shrinkages[held_out[0]]).predict

        predicted, folds = np.full(len(test.classes), np.nan), [(f,) for f in range(self._folds)]
        for _, rows, classes in predict_held_out(test, folds, fit, self.moments):
            predicted[rows] = classes
        return predicted

    def _fit(self, held_out: HeldOut, shrinkage: float) -> Lda:
        return Lda.fit(self.moments, held_out, shrinkage, self._classifier.priors)

    @cached_property
    def _inner(self) -> np.ndarray:
        return inner_means(self._rates(inner_pairs(self._parts, self._folds)), self._folds)

    def _rates(self, models: Sequence[HeldOut]) -> dict[HeldOut, np.ndarray]:
        found = predict_held_out(self._train, models, self._predictor, self.moments)
        return held_out_rates(self._train, models, found, self._classifier.metric)

    def _predictor(self, held_out: HeldOut) -> Predictor:
        train, priors = self._train, self._classifier.priors
        if self._classifier.shrinkage != "auto":
            lda = self._fit(held_out, float(self._classifier.shrinkage))
            return lambda features: lda.predict(features)[None]
        used = ~np.isin(train.part, held_out)
        if len(used) <= ROWS_PER_BLOCK and used.sum() < 0.9 * self.moments.anchors.shape[1]:
            classes = ClassMeans.fit(self.moments, held_out, priors)
            spectrum = Spectrum.from_few_rows(classes, self._features[used], train.classes[used])
        else:
            spectrum = Spectrum.fit(self.moments, held_out, priors)
        return partial(spectrum.predict, CANDIDATES)

    @cached_property
    def _features(self) -> np.ndarray:
        return self._train.read(slice(0, len(self._train.part)))

    def _by_dividing(self, fold: int) -> float:
        """A training set of one part has no inner folds, so deal each class's rows into some."""
        rows = self._train.subset(np.flatnonzero(self._train.part != fold))
        part = np.empty(len(rows.part), int)
        for label in np.unique(rows.classes):
            members = rows.classes == label
            part[members] = np.arange(members.sum()) % _SPARE_PARTS
        return Tuning(replace(rows, part=part), 0, self._classifier)._best_over_all_parts()


def _choose(rates: np.ndarray) -> float:
    """The best candidate; ties go to the one with better neighbours, then to the safer."""
    padded = np.pad(rates, 1, mode="edge")
    neighbours = (padded[:-2] + padded[2:]).round(8)
    safety = -abs(np.log(CANDIDATES / SAFE_SHRINKAGE))
    return float(CANDIDATES[np.lexsort((safety, neighbours, rates))[-1]])
