"""A second classifier, with one plain subtask for each split, to prove that one can be added."""

from functools import partial

import numpy as np
from sklearn.neighbors import KNeighborsClassifier

from cita_sweep.scoring.options import Scoring
from cita_sweep.scoring.rates import split_rates
from cita_sweep.scoring.stages import Subtask
from cita_sweep.scoring.validation import Classifier, Outcome


def fit_and_predict(train, test, split):
    rows = split.train.indices()
    model = KNeighborsClassifier(1).fit(train.features_of(rows), train.labels[rows])
    return model.predict(test.features_of(split.test.indices()))


class NearestNeighbour(Classifier):
    def cross_validate(self, validation):
        train, splits = validation.train, validation.splits

        def predictions(test, some):
            return [Subtask(partial(fit_and_predict, train, test, split)) for split in some]

        def inner_rates(pool):
            rates = partial(split_rates, train.labels, pool, metric=validation.measure.metric)
            return Subtask(rates, predictions(train, pool))

        def outcome(predicted, inner):
            return Outcome(list(predicted), np.full(len(splits), np.nan), list(inner))

        inner = [inner_rates(split.inner()) for split in splits if validation.nested]
        return Subtask(outcome, predictions(validation.test, splits), inner)


class NearestNeighbourScoring(Scoring):
    def classifier(self, descriptor):
        return NearestNeighbour()
