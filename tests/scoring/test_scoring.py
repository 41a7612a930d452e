import numpy as np
import pytest
from feature_tables import data, fitted_to_all, in_folds, labelled, oracle, scored
from scipy import stats
from sklearn.model_selection import StratifiedKFold

from cita_sweep import DataWarning, InputError
from cita_sweep.scoring.classifiers.lda.training import Trainer
from cita_sweep.scoring.labelled import IncompleteFeaturesError
from cita_sweep.scoring.splits.folds import stratified_folds
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.statistics import choosing, significance


@pytest.mark.parametrize(
    ("sizes", "width", "change"),
    [
        pytest.param([12] * 20, 12, None, id="many classes"),
        pytest.param([20, 20], 10, None, id="two classes"),
        pytest.param([5, 40, 13], 10, None, id="unequal classes"),
        pytest.param([8, 8, 8], 40, None, id="more features than images"),
        pytest.param([12] * 4, 12, "converged", id="converged"),
        pytest.param([12] * 4, 12, "constant", id="constant"),
    ],
)
def test_every_prefix_predicts_as_scikit_learn(sizes, width, change):
    features, classes = data(sizes, width)
    if change == "converged":
        features[:, 6:] = features[:, 5:6]
    elif change == "constant":
        features[:, [2, 7]] = 0.1, 1234.567
    validation = in_folds(features, classes)
    rates = scored(validation, prefix_step=1).prefix_rates["plain"][:, 0]
    for fold, split in enumerate(validation.splits):
        test = split.test.contains()
        lda = Trainer(validation.train, "observed").fit(split.train, 1e-8)
        for prefix, predicted in enumerate(lda.predict_prefixes(features[test]), 1):
            model, scaled = oracle(
                features[~test, :prefix], classes[~test], features[test, :prefix]
            )
            np.testing.assert_array_equal(predicted, model.predict(scaled))
            assert rates[fold, prefix - 1] == pytest.approx(
                100 * model.score(scaled, classes[test])
            )


def test_features_that_never_vary_give_the_largest_class():
    classes = np.repeat([0, 1, 2], [4, 12, 8])
    predicted = scored(in_folds(np.full((24, 3), 0.1), classes), prefix_step=3).predicted
    assert set(np.concatenate(predicted)) == {1}


@pytest.mark.parametrize("shrinkage", [1e-8, 0.05])
def test_the_linear_form_gives_scikit_learns_posteriors(shrinkage):
    features, classes = data([9, 20, 12], 6)
    lda = fitted_to_all(labelled(features, classes), shrinkage)
    weights, offsets = lda.linear_form()
    odds = np.exp((features - lda.centre) @ weights + offsets)
    model, scaled = oracle(features, classes, features, shrinkage)
    np.testing.assert_allclose(
        odds / odds.sum(axis=1, keepdims=True), model.predict_proba(scaled), atol=1e-8
    )


def test_inner_rates_are_cross_validation_without_the_fold():
    features, classes = data([12] * 4, 8)
    validation = in_folds(features, classes)
    outcome = scored(validation, prefix_step=1, nested=True)
    for split, inner in zip(validation.splits, outcome.inner_rates, strict=True):
        keep = split.train.contains()
        table = labelled(features[keep], classes[keep])
        splits = fold_splits(np.unique(split.train.part[keep], return_inverse=True)[1])
        alone = scored(validation, train=table, test=table, splits=splits, prefix_step=1)
        np.testing.assert_allclose(inner, alone.prefix_rates["plain"])


def test_streaming_small_blocks_and_few_models_changes_nothing(monkeypatch):
    validation = in_folds(*data([12] * 4, 8))
    whole = scored(validation, prefix_step=1, nested=True)
    monkeypatch.setattr("cita_sweep.scoring.labelled.ROWS_PER_BLOCK", 7)
    monkeypatch.setattr(f"{Trainer.__module__}.MODEL_BYTES_AT_ONCE", 1)
    streamed = scored(validation, prefix_step=1, nested=True)
    np.testing.assert_equal(streamed.predicted, whole.predicted)
    np.testing.assert_allclose(streamed.inner_rates, whole.inner_rates, rtol=1e-14)
    np.testing.assert_equal(streamed.prefix_rates["plain"][:, 0], whole.prefix_rates["plain"][:, 0])


def test_an_incomplete_cell_is_never_scored():
    features, classes = data([8, 8], 3)
    features[5] = np.nan
    with pytest.raises(IncompleteFeaturesError):
        scored(in_folds(features, classes))


def test_folds_are_scikit_learns():
    labels = ["b"] * 13 + ["a"] * 10
    part = stratified_folds(labels, None, 3).part
    for fold, (_, test) in enumerate(
        StratifiedKFold(10, shuffle=True, random_state=3).split(labels, labels)
    ):
        np.testing.assert_array_equal(np.flatnonzero(part == fold), test)


def test_small_classes():
    labels = ["big"] * 12 + ["small"] * 4
    with pytest.warns(DataWarning, match="Using 4 folds.*'small'"):
        assert stratified_folds(labels, None, 0).count == 4
    with pytest.raises(InputError, match="`folds=5` cannot work"):
        stratified_folds(labels, 5, 0)
    with pytest.raises(InputError, match="one image in class 'lone'"):
        stratified_folds([*labels, "lone"], None, 0)


def test_ties_go_to_fewer_iterations():
    rates = np.array([[[1, 5, 9, 9], [2, 9, 3, 9]]], float)
    assert choosing.best_parameters(rates) == (0, 1, 1)


def test_one_standard_error_rule():
    fold_rates = np.array([[50, 86, 88, 88], [50, 86, 90, 92]], float)  # best 90, error 2
    assert choosing.fewest_within_one_error(fold_rates, fold_rates.mean(axis=0)) == 3


def test_the_paired_test_widens_the_plain_one():
    first, second = np.random.default_rng(0).normal([[91], [90]], 1, (2, 10))
    plain = stats.ttest_rel(first, second)
    expected = 2 * stats.t.sf(abs(plain.statistic) * np.sqrt((1 / 10) / (1 / 10 + 1 / 9)), 9)
    assert significance.corrected_p_value(first, second) == pytest.approx(expected)
    assert significance.corrected_p_value(first, first) == 1
    np.testing.assert_allclose(significance.holm(np.array([0.04, 0.01, 0.03])), [0.06, 0.03, 0.06])
