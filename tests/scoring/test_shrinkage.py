from dataclasses import replace

import numpy as np
import pytest
from feature_tables import data, oracle, rows
from sklearn.metrics import balanced_accuracy_score

from cita_sweep import InputError, compiling
from cita_sweep.scoring import paired
from cita_sweep.scoring.classifier import Classifier
from cita_sweep.scoring.nearest import nearest_by_prefix
from cita_sweep.scoring.rates import fold_rates_of
from cita_sweep.scoring.shrinkage import CANDIDATES
from cita_sweep.scoring.validation import CrossValidation

AUTO = Classifier("auto")


@pytest.mark.parametrize("width", [12, 90], ids=["many rows", "few rows"])
def test_auto_takes_the_candidate_that_is_best_inside_each_training_set(width):
    features, classes = data([16] * 4, width)
    features[:, 3] = 7
    table = rows(features + np.random.default_rng(0).normal(0, 4, (64, 1)), classes)
    tuning = CrossValidation(table, 4, AUTO)
    inner = np.array(
        [
            CrossValidation(table, 4, Classifier(s), by_prefix=True).inner_rates()[:, -1]
            for s in CANDIDATES
        ]
    )
    assert np.ptp(inner, axis=0).all()
    np.testing.assert_allclose(tuning.inner_rates()[:, 0], inner.max(axis=0))
    chosen = np.searchsorted(CANDIDATES, tuning.fold_shrinkages())
    np.testing.assert_array_equal(inner[chosen, range(4)], inner.max(axis=0))
    for fold, shrinkage in enumerate(tuning.fold_shrinkages()):
        test, values = table.part == fold, table.read(slice(None))
        model, scaled = oracle(values[~test], classes[~test], values[test], shrinkage)
        np.testing.assert_array_equal(tuning.predictions()[test], model.predict(scaled))


@pytest.mark.parametrize("folds", [2, 4])
def test_auto_never_sees_the_test_fold(folds):
    features, classes = data([16] * 4, 20)
    table = rows(features, classes, folds)
    spoilt = np.where(
        table.part[:, None] == 0, np.random.default_rng(0).normal(size=(64, 20)), features
    )
    before, after = (
        CrossValidation(t, folds, AUTO).fold_shrinkages()
        for t in (table, replace(table, read=spoilt.__getitem__))
    )
    assert before[0] == after[0]
    assert (before != after).any()


@pytest.mark.parametrize("folds", [2, 3])
def test_auto_copes_with_constant_features_and_one_image_a_class(folds):
    classes = np.repeat([0, 1], folds)
    tuning = CrossValidation(rows(np.ones((2 * folds, 5)), classes, folds), folds, AUTO)
    assert set(tuning.predictions()) == {0}
    assert tuning.final_shrinkage() == 0.03


def test_equal_priors_find_the_rare_class_and_the_balanced_rate_is_scikit_learns():
    classes = np.repeat([0, 1], [180, 20])
    table = rows(np.random.default_rng(0).normal(classes[:, None], 1.5, (200, 2)), classes)
    balanced = {}
    for priors in ("observed", "equal"):
        predicted = CrossValidation(table, 4, Classifier(priors=priors)).predictions()
        balanced[priors] = fold_rates_of(table, predicted, 4, "balanced")
        tests = [table.part == fold for fold in range(4)]
        expected = [100 * balanced_accuracy_score(classes[t], predicted[t]) for t in tests]
        np.testing.assert_allclose(balanced[priors], expected)
        by_prefix = CrossValidation(table, 4, Classifier(priors=priors), by_prefix=True)
        np.testing.assert_allclose(by_prefix.fold_rates("balanced")[:, -1], expected)
    assert balanced["equal"].mean() > balanced["observed"].mean() + 10


@pytest.mark.parametrize("classes", [2, 15, 70])
@pytest.mark.parametrize("spread", [0, 0.3, 3])
def test_the_compiled_search_that_drops_far_classes_equals_the_plain_one(classes, spread):
    rng = np.random.default_rng(0)
    means = np.rint(rng.normal(0, spread, (40, classes)))  # whole numbers make ties
    points = means[:, rng.integers(classes, size=300)] + rng.integers(-1, 2, (40, 300))
    penalty = rng.choice([0.0, 2.0], classes)
    penalty[0] = np.inf
    with compiling.avoided():
        plain = nearest_by_prefix(points, means, penalty)
    np.testing.assert_array_equal(nearest_by_prefix(points, means, penalty), plain)


@pytest.mark.parametrize("shrinkage", [0, 2, "nan", "some"])
def test_a_bad_shrinkage_is_refused(shrinkage):
    with pytest.raises(InputError, match="--shrinkage"):
        Classifier(shrinkage)


@pytest.mark.parametrize("tested", [None, 10, 11])
def test_two_folds_that_happen_to_agree_prove_nothing(tested):
    assert paired.corrected_p_value(np.array([90, 80.1]), np.array([80, 70.1]), tested) > 0.3


def test_a_wide_gap_on_many_images_stays_significant_when_the_folds_agree():
    assert 0 < paired.corrected_p_value(np.full(10, 100), np.full(10, 50), 30) < 1e-4


def test_equal_methods_seldom_differ_from_a_winner_chosen_afterwards():
    """Folds are correlated as the corrected test assumes, so it has no slack of its own."""
    rng = np.random.default_rng(0)
    trials = rng.normal(size=(300, 10, 8)) + rng.normal(size=(300, 1, 8)) / 3
    alarms = [
        np.nanmin(paired.all_pairs(rates, 1000)[rates.mean(axis=0).argmax()]) < 0.05
        for rates in trials
    ]
    assert 0 < np.mean(alarms) <= 0.06
