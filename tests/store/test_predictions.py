"""Confidence, neighbours and the projection, against scikit-learn and plain NumPy."""

import numpy as np
import pytest
from feature_tables import fitted_to_all, labelled
from helpers import load
from scipy.spatial.distance import cdist
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import cita_sweep
from cita_sweep.scoring.classifiers.lda import explanation
from cita_sweep.store.exports.predictions import Predictions
from cita_sweep.store.results import open_results


@pytest.fixture(scope="module")
def short(images, client, tmp_path_factory):
    """So few features that LDA needs no shrinkage, and any two implementations agree."""
    store = tmp_path_factory.mktemp("short") / "short.zarr"
    cita_sweep.benchmark(images, store, methods="cita(iterations=3)", folds=3)
    stored = load(store).squeeze()
    features = stored.features.values
    return open_results(store), features, stored.class_index.values, stored.test_fold.values


@pytest.mark.parametrize("rows_per_block", [4096, 7])
def test_confidence_and_neighbours_come_from_the_model_that_tested_the_image(
    short, monkeypatch, rows_per_block
):
    monkeypatch.setattr("cita_sweep.scoring.labelled.ROWS_PER_BLOCK", rows_per_block)
    results, features, classes, folds = short
    found = Predictions(results, (0, 0))
    images = np.arange(len(classes))[::-1]
    for image, sides in zip(images, found.neighbours(images), strict=True):
        trains = folds != folds[image]
        oracle = LinearDiscriminantAnalysis(solver="lsqr").fit(features[trains], classes[trains])
        chances = oracle.predict_proba(features[[image]])[0]
        assert found.confidence[image] == pytest.approx(chances.max(), abs=1e-3)
        inverse = np.linalg.inv(oracle.covariance_)
        order = cdist(features[[image]], features, "mahalanobis", VI=inverse)[0].argsort()
        for side, label in zip(sides, (classes[image], chances.argmax()), strict=True):
            assert side.tolist() == [i for i in order if trains[i] and classes[i] == label][:2]


def test_the_errors_are_the_wrong_predictions_and_the_surest_come_first(short):
    found = Predictions(short[0], (0, 0))
    every, errors = found.table(), found.errors_table()
    assert 100 * every.correct.mean() == pytest.approx(short[0]["success_rate"].item(), abs=1)
    assert sorted(errors.image) == every.image[~every.correct].tolist() != []
    assert errors.confidence.is_monotonic_decreasing
    assert (errors.nearest_predicted_1.str.rpartition("/")[0] == errors.predicted).all()


def test_a_rotated_copy_has_other_images_for_neighbours_and_each_only_once(benchmarked):
    results = open_results(benchmarked)
    found = Predictions(results, (1, results["condition"].tolist().index("rotation-paper")))
    assert len(found.image) == 7 * results.sizes["image"]
    assert (found.confidence > 1 / 3).all()
    neighbours = found.neighbours(np.arange(len(found.image)))
    assert (neighbours != found.image[:, None, None]).all()
    assert (neighbours[..., 0] != neighbours[..., 1]).all()


@pytest.mark.parametrize(("count", "width"), [(4, 5), (2, 5), (3, 1)])
def test_the_plane_is_that_of_the_first_discriminants(count, width):
    random = np.random.default_rng(0)
    classes = random.integers(count, size=90)
    features = random.normal(size=(90, width)) + 2 * random.normal(size=(count, width))[classes]
    table = labelled(features, classes)
    plane = explanation.discriminant_plane(table, fitted_to_all(table))
    expected = LinearDiscriminantAnalysis().fit_transform(features, classes)[:, :2]
    for ours, theirs in zip(plane.T, expected.T, strict=False):
        assert abs(np.corrcoef(ours, theirs)[0, 1]) == pytest.approx(1)
    assert plane.shape == (90, 2)
    assert (plane[:, 1].std() > 0.5) == (width > 1)
