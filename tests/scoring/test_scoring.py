from functools import partial

import numpy as np
import pytest
from feature_tables import data, oracle, rows
from scipy import stats
from sklearn.model_selection import StratifiedKFold

from cita_sweep import DataWarning, InputError
from cita_sweep.scoring import moments, optimum, paired, validation
from cita_sweep.scoring.folds import stratified_folds
from cita_sweep.scoring.lda import Lda
from cita_sweep.scoring.moments import IncompleteFeaturesError, Moments, Rows
from cita_sweep.scoring.validation import CrossValidation

by_prefix = partial(CrossValidation, by_prefix=True)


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
    table = rows(features, classes)
    scores = by_prefix(table, 4)
    rates = scores.fold_rates()
    for prefix in range(1, width + 1):
        predicted = scores.predictions(prefix - 1)
        for fold in range(4):
            test = table.part == fold
            model, scaled = oracle(
                features[~test, :prefix], classes[~test], features[test, :prefix]
            )
            np.testing.assert_array_equal(predicted[test], model.predict(scaled))
            assert rates[fold, prefix - 1] == pytest.approx(
                100 * model.score(scaled, classes[test])
            )


def test_features_that_never_vary_give_the_largest_class():
    classes = np.repeat([0, 1, 2], [4, 12, 8])
    predicted = by_prefix(rows(np.full((24, 3), 0.1), classes), 4).predictions()
    assert set(predicted) == {1}


@pytest.mark.parametrize("shrinkage", [1e-8, 0.05])
def test_the_linear_form_gives_scikit_learns_posteriors(shrinkage):
    features, classes = data([9, 20, 12], 6)
    lda = Lda.fit(Moments.of(rows(features, classes)), shrinkage=shrinkage)
    weights, offsets = lda.linear_form()
    odds = np.exp((features - lda.centre) @ weights + offsets)
    model, scaled = oracle(features, classes, features, shrinkage)
    np.testing.assert_allclose(
        odds / odds.sum(axis=1, keepdims=True), model.predict_proba(scaled), atol=1e-8
    )


def test_inner_rates_are_cross_validation_without_the_fold():
    features, classes = data([12] * 4, 8)
    table = rows(features, classes)
    inner = by_prefix(table, 4).inner_rates()
    for fold in range(4):
        keep = table.part != fold
        part = np.unique(table.part[keep], return_inverse=True)[1]
        alone = by_prefix(Rows(features[keep].__getitem__, classes[keep], part), 3)
        np.testing.assert_allclose(inner[fold], alone.fold_rates().mean(axis=0))


def test_streaming_small_blocks_and_few_models_changes_nothing(monkeypatch):
    table = rows(*data([12] * 4, 8))
    whole = by_prefix(table, 4)
    expected = whole.fold_rates(), whole.inner_rates(), whole.predictions(5)
    monkeypatch.setattr(moments, "ROWS_PER_BLOCK", 7)
    monkeypatch.setattr(validation, "ROWS_PER_BLOCK", 7)
    monkeypatch.setattr(validation, "MODEL_BYTES_AT_ONCE", 1)
    streamed = by_prefix(table, 4)
    np.testing.assert_equal(
        (streamed.fold_rates(), streamed.inner_rates(), streamed.predictions(5)), expected
    )


def test_an_incomplete_cell_is_never_scored():
    features, classes = data([8, 8], 3)
    features[5] = np.nan
    with pytest.raises(IncompleteFeaturesError):
        by_prefix(rows(features, classes), 4)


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
    with pytest.raises(InputError, match="--folds 5 cannot work"):
        stratified_folds(labels, 5, 0)
    with pytest.raises(InputError, match="one image in class 'lone'"):
        stratified_folds([*labels, "lone"], None, 0)


def test_ties_go_to_fewer_iterations():
    rates = np.array([[[1, 5, 9, 9], [2, 9, 3, 9]]], float)
    assert optimum.best_parameters(rates) == (0, 1, 1)


def test_one_standard_error_rule():
    fold_rates = np.array([[50, 86, 88, 88], [50, 86, 90, 92]], float)  # best 90, error 2
    assert optimum.fewest_within_one_error(fold_rates, fold_rates.mean(axis=0)) == 3


def test_the_paired_test_widens_the_plain_one():
    first, second = np.random.default_rng(0).normal([[91], [90]], 1, (2, 10))
    plain = stats.ttest_rel(first, second)
    expected = 2 * stats.t.sf(abs(plain.statistic) * np.sqrt((1 / 10) / (1 / 10 + 1 / 9)), 9)
    assert paired.corrected_p_value(first, second) == pytest.approx(expected)
    assert paired.corrected_p_value(first, first) == 1
    np.testing.assert_allclose(paired.holm(np.array([0.04, 0.01, 0.03])), [0.06, 0.03, 0.06])
