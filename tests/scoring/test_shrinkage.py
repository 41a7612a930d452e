import numpy as np
import pytest
from feature_tables import data, in_folds, oracle, scored
from sklearn.metrics import balanced_accuracy_score

from cita_sweep import InputError, compiling
from cita_sweep.scoring.classifiers.lda.classifier import Lda
from cita_sweep.scoring.classifiers.lda.model import nearest_by_prefix
from cita_sweep.scoring.classifiers.lda.shrinkage import CANDIDATES
from cita_sweep.scoring.classifiers.lda.training import Trainer
from cita_sweep.scoring.rates import Measure, split_rates
from cita_sweep.scoring.statistics import significance

AUTO = Lda("auto")


@pytest.mark.parametrize("width", [12, 90], ids=["many rows", "few rows"])
def test_auto_takes_the_candidate_that_is_best_inside_each_training_set(width):
    features, classes = data([16] * 4, width)
    features[:, 3] = 7
    features += np.random.default_rng(0).normal(0, 4, (64, 1))
    validation = in_folds(features, classes)
    tuned = scored(validation, AUTO, nested=True)
    fixed = [scored(validation, Lda(s), nested=True, prefix_step=width) for s in CANDIDATES]
    inner = np.mean([outcome.inner_rates for outcome in fixed], axis=2)[..., 0, 0]
    assert np.ptp(inner, axis=0).all()
    np.testing.assert_allclose(np.mean(tuned.inner_rates, axis=1)[:, 0, 0], inner.max(axis=0))
    chosen = np.searchsorted(CANDIDATES, tuned.choices)
    np.testing.assert_allclose(inner[chosen, range(4)], inner.max(axis=0))
    for fold, split in enumerate(validation.splits):
        test = split.test.contains()
        model, scaled = oracle(features[~test], classes[~test], features[test], tuned.choices[fold])
        np.testing.assert_array_equal(tuned.predicted[fold], model.predict(scaled))


@pytest.mark.parametrize("folds", [2, 4])
def test_auto_never_sees_the_test_fold(folds):
    features, classes = data([16] * 4, 20)
    test = in_folds(features, classes, folds).splits[0].test.contains()
    spoilt = np.where(test[:, None], np.random.default_rng(0).normal(size=(64, 20)), features)
    before, after = (scored(in_folds(f, classes, folds), AUTO).choices for f in (features, spoilt))
    assert before[0] == after[0]
    assert (before != after).any()


@pytest.mark.parametrize("folds", [2, 3])
def test_auto_copes_with_constant_features_and_one_image_a_class(folds):
    classes = np.repeat([0, 1], folds)
    validation = in_folds(np.ones((2 * folds, 5)), classes, folds)
    assert set(np.concatenate(scored(validation, AUTO).predicted)) == {0}
    every_row = validation.splits[0].train.whole_table()
    assert AUTO.final_choice(Trainer(validation.train, "observed"), every_row, Measure()) == 0.03


def test_equal_priors_find_the_rare_class_and_the_balanced_rate_is_scikit_learns():
    classes = np.repeat([0, 1], [180, 20])
    validation = in_folds(np.random.default_rng(0).normal(classes[:, None], 1.5, (200, 2)), classes)
    balanced, splits = {}, validation.splits
    for priors in ("observed", "equal"):
        predicted = scored(validation, Lda(priors=priors)).predicted
        balanced[priors] = split_rates(classes, splits, predicted, "balanced")[:, 0, 0]
        truths = [classes[split.test.contains()] for split in splits]
        expected = 100 * np.array(list(map(balanced_accuracy_score, truths, predicted)))
        np.testing.assert_allclose(balanced[priors], expected)
        by_prefix = scored(validation, Lda(priors=priors), prefix_step=1)
        np.testing.assert_allclose(by_prefix.prefix_rates["balanced"][:, 0, -1], expected)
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
    with pytest.raises(InputError, match="`shrinkage`"):
        Lda(shrinkage)


@pytest.mark.parametrize("tested", [None, 10, 11])
def test_two_folds_that_happen_to_agree_prove_nothing(tested):
    assert significance.corrected_p_value(np.array([90, 80.1]), np.array([80, 70.1]), tested) > 0.3


def test_a_wide_gap_on_many_images_stays_significant_when_the_folds_agree():
    assert 0 < significance.corrected_p_value(np.full(10, 100), np.full(10, 50), 30) < 1e-4


def test_equal_methods_seldom_differ_from_a_winner_chosen_afterwards():
    """Folds are correlated as the corrected test assumes, so it has no slack of its own."""
    rng = np.random.default_rng(0)
    trials = rng.normal(size=(300, 10, 8)) + rng.normal(size=(300, 1, 8)) / 3
    alarms = [
        np.nanmin(significance.all_pairs(rates, 1000)[rates.mean(axis=0).argmax()]) < 0.05
        for rates in trials
    ]
    assert 0 < np.mean(alarms) <= 0.06
