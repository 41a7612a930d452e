import numpy as np
import pytest
from feature_tables import data, labelled, oracle, scored
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedShuffleSplit

from cita_sweep.scoring.classifiers.lda.classifier import Lda
from cita_sweep.scoring.classifiers.lda.shrinkage import CANDIDATES
from cita_sweep.scoring.rates import Measure, split_rates
from cita_sweep.scoring.splits.split import RowSet, Split, fold_splits
from cita_sweep.scoring.validation import CrossValidation

FEATURES, CLASSES = data([20, 30, 26], 9)


def random_splits(rows, count, nested=False):
    """They overlap, and leave some rows in neither set."""
    splitter = StratifiedShuffleSplit(count, train_size=0.6, test_size=0.3, random_state=0)
    splits = []
    for train, test in splitter.split(rows, CLASSES[rows]):
        inner = random_splits(rows[train], 3) if nested else []
        masks = (np.isin(np.arange(len(CLASSES)), rows[side]) for side in (train, test))
        splits.append(Split(*map(RowSet.of, masks), inner.copy))
    return splits


def expected(split, shrinkage, width=9):
    train, test = split.train.indices(), split.test.indices()
    model, scaled = oracle(
        FEATURES[train, :width], CLASSES[train], FEATURES[test, :width], shrinkage
    )
    predicted = model.predict(scaled)
    return predicted, 100 * balanced_accuracy_score(CLASSES[test], predicted)


@pytest.mark.parametrize("shrinkage", [0.05, "auto"])
def test_overlapping_splits_score_as_scikit_learn(shrinkage):
    splits, table = random_splits(np.arange(76), 4, nested=True), labelled(FEATURES, CLASSES)
    validation = CrossValidation(table, table, splits, Measure("balanced"), nested=True)
    outcome = scored(validation, Lda(shrinkage))
    rates = split_rates(CLASSES, splits, outcome.predicted, "balanced")
    tried = CANDIDATES if shrinkage == "auto" else [shrinkage]
    for at, split in enumerate(splits):
        inner = {s: np.mean([expected(own, s)[1] for own in split.inner()]) for s in tried}
        assert inner[outcome.choices[at]] == pytest.approx(max(inner.values()))
        assert outcome.inner_rates[at][:, 0].mean() == pytest.approx(max(inner.values()))
        predicted, rate = expected(split, outcome.choices[at])
        np.testing.assert_array_equal(outcome.predicted[at], predicted)
        assert rates[at, 0, 0] == pytest.approx(rate)


def test_prefixes_of_overlapping_splits_score_as_scikit_learn():
    splits, table = random_splits(np.arange(76), 4), labelled(FEATURES, CLASSES)
    outcome = scored(CrossValidation(table, table, splits, Measure("balanced"), prefix_step=3))
    rates = np.array([[expected(s, 1e-8, width)[1] for width in (3, 6, 9)] for s in splits])
    np.testing.assert_allclose(outcome.prefix_rates["balanced"][:, 0], rates)
    best = 3 * (rates.mean(axis=0).argmax() + 1)
    np.testing.assert_equal(outcome.predicted, [expected(s, 1e-8, best)[0] for s in splits])


def test_inner_splits_divide_the_training_set_and_share_its_memory():
    part = np.arange(20) % 4
    for split in fold_splits(part):
        assert len(split.inner()) == 3
        for train, test, _ in split.inner():
            np.testing.assert_equal(1 * train.contains() + test.contains(), split.train.contains())
            assert train.part is test.part is part
