"""Calibration and novelty on features whose truth is known."""

from functools import partial

import numpy as np
import pytest
from feature_tables import labelled
from scipy.stats import binomtest

from cita_sweep.scoring.classifiers.lda.training import Trainer
from cita_sweep.scoring.confidence import Confidence
from cita_sweep.scoring.maps.borders import unknown_places, vote
from cita_sweep.scoring.novelty import pooled
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.statistics.significance import rate_and_interval

WIDTH = 40


def draw(count, seed, classes=4, apart=3.0):
    """Classes along the first axes, with the heavy tails that make plain LDA overconfident."""
    rng, labels = np.random.default_rng(seed), np.arange(count) % classes
    noise = rng.normal(size=(count, WIDTH)) * np.exp(rng.normal(0, 0.4, (count, 1)))
    return noise + apart * np.eye(WIDTH)[labels], labels


def fitted(features, labels, part=None, units=None):
    part = np.arange(len(labels)) // (labels.max() + 1) % 5 if part is None else part
    units = np.arange(len(labels)) if units is None else units
    table, splits = labelled(features, labels), fold_splits(part)
    fit = partial(Trainer(table, "observed").fit, choice=0.01)
    lda, (confidence, _) = (
        fit(splits[0].train.whole_table()),
        Confidence.fit(table, splits, fit, units),
    )
    weights, offsets = lda.linear_form()

    def assess(new):
        scores = (new - lda.centre) @ weights + offsets
        return (*confidence.assess(new - lda.centre, scores), scores)

    return assess


def calibration_error(probabilities, labels):
    claimed, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == labels
    return abs(np.bincount((claimed * 10).astype(int), claimed - right)).sum() / len(labels)


def test_probabilities_are_calibrated_and_keep_the_best_class():
    new, labels = draw(20_000, 1)
    probabilities, _, scores = fitted(*draw(300, 0))(new)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(probabilities.argmax(axis=1), scores.argmax(axis=1))
    plain = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
    assert calibration_error(probabilities, labels) < 0.03 < calibration_error(plain, labels)


@pytest.mark.parametrize("rate", [0.01, 0.05, 0.2])
def test_the_false_alarm_rate_holds_for_images_and_for_files_of_tiles(rate):
    novelty = fitted(*draw(6000, 0))(draw(32_000, 1)[0])[1]
    files = np.array([pooled(tiles) for tiles in novelty.reshape(-1, 8)])
    for found in (novelty, files):
        assert (found > -np.log10(rate)).mean() == pytest.approx(rate, rel=0.1, abs=0.006)


def test_few_images_still_give_a_threshold_that_is_not_their_maximum():
    alarms = [(fitted(*draw(40, seed))(draw(500, 99)[0])[1] > 2).mean() for seed in range(10)]
    assert np.mean(alarms) < 0.015  # the largest of 40 would be passed by one in 41


def test_both_kinds_of_stranger_are_unknown_and_have_no_sure_class():
    assess, axes = fitted(*draw(1000, 0, apart=30)), np.eye(WIDTH)
    between, aside = 15 * (axes[0] + axes[1]), 30 * axes[0] + 300 * axes[-1]
    probabilities, novelty, _ = assess(np.array([30 * axes[0], between, aside, 1e6 * axes[0]]))
    assert (novelty > 2).tolist() == [False, True, True, True]
    assert probabilities[1:].max() < 0.6
    assert probabilities[-1].argmax() == 0


def test_a_rough_class_hides_no_blemish_in_a_smooth_one():
    features, labels = draw(2000, 0, 2, 0)
    features = features * np.where(labels, 10, 1)[:, None] + 200 * np.eye(WIDTH)[labels]
    blemished = 200 * np.eye(WIDTH)[:2]
    blemished[:, 2:] = 5
    assert (fitted(features, labels)(blemished)[1] > 2).tolist() == [True, False]


def test_no_errors_in_training_do_not_mean_certainty():
    doubts = [
        1 - fitted(*draw(count, 0, 2, 100))(draw(200, 1, 2, 100)[0])[0].max(axis=1).mean()
        for count in (100, 1000)
    ]
    assert 0.1 / 1000 < doubts[1] < doubts[0] < 5 / 100


def test_a_class_that_lies_in_one_part_sets_no_threshold():
    features, labels = draw(400, 0, apart=30)
    assess = fitted(features, labels, np.where(labels == 3, 0, np.arange(400) // 4 % 5))
    assert assess(15 * (np.eye(WIDTH)[:1] + np.eye(WIDTH)[1:2]))[1] > 2


def test_one_strange_tile_is_not_hidden_by_many_ordinary_ones():
    assert pooled(np.array([0.3] * 15 + [5])) == pytest.approx(5 - np.log10(16))
    assert pooled(np.full(16, 2.5)) == 2.5


def test_intervals_are_wilsons_and_widen_for_a_small_class_or_for_groups():
    right, each = np.arange(103) >= 10, np.arange(103)
    expected = 100 * np.array(binomtest(93, 103).proportion_ci(method="wilson"))
    assert rate_and_interval(right, 0 * each, each)[1] == pytest.approx(expected)
    rate, (low, _) = rate_and_interval(right, each >= 100, each)
    assert (rate, low < 75) == (95, True)
    for hits in (right, each >= 0):
        copied = rate_and_interval(hits.repeat(3), np.zeros(309), each.repeat(3))
        assert copied[1] == pytest.approx(rate_and_interval(hits, 0 * each, each)[1])


@pytest.mark.parametrize(
    ("row", "reach", "unknown"),
    [
        ([0, -1, -1, -1, 1], 4, []),  # a border
        ([0, -1, -1, -1, -1, 1], 4, [2, 3]),  # room for something else
        ([0, -1, -1, -1, 0], 4, [2]),
        ([-1, -1, 1], 4, [0]),
        ([0, -1, 1], 1, [1]),
    ],
)
def test_unknown_places_are_the_cores_of_unknown_windows_off_the_borders(row, reach, unknown):
    for own in (np.array([row]), np.array([row]).T):
        assert np.flatnonzero(unknown_places(own, (reach, reach))).tolist() == unknown


def test_a_mixed_window_yields_to_purer_ones_that_cover_it():
    probability = np.eye(2)[[[0, 0, 0, 0, 1, 1, 1]]]
    novelty = np.array([[0.1, 0.1, 0.8, 1.5, 0.3, 0.1, 0.1]])
    assert vote(probability, novelty, (1, 4)).tolist() == [[0, 0, 0, 1, 1, 1, 1]]
    assert vote(probability, novelty, (4, 1)).tolist() == [[0, 0, 0, 0, 1, 1, 1]]


@pytest.mark.parametrize("count", [4, 10, 40])
@pytest.mark.parametrize(
    ("draw_rates", "truth"),
    [
        (lambda rng, count: np.full(count, 0.85), 85),
        (lambda rng, count: rng.beta(4, 1, count), 80),
        (lambda rng, count: rng.beta(0.8, 0.2, count), 80),
        (lambda rng, count: np.where(rng.random(count) < 0.1, 0.3, 0.98), 91.2),
    ],
    ids=["independent", "varied", "all or nothing", "a rare bad specimen"],
)
def test_intervals_cover_the_truth_with_few_groups(count, draw_rates, truth):
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(300):
        groups = np.repeat(np.arange(count), rng.integers(10, 40, count))
        right = rng.random(len(groups)) < draw_rates(rng, count)[groups]
        low, high = rate_and_interval(right, 0 * groups, groups)[1]
        covered.append(low <= truth <= high)
        widths.append(high - low)
    assert np.mean(covered) >= 0.93
    assert np.mean(widths) < 150 / count**0.5


def test_copies_teach_a_model_nothing_of_its_limits():
    (features, labels), new = draw(80, 0), draw(500, 1)[0]
    part, found = np.arange(80) // 4 % 5, []
    for copies in (1, 7):
        repeated = (own.repeat(copies, 0) for own in (features, labels, part, np.arange(80)))
        found.append(fitted(*repeated)(new)[:2])
    for once, repeated in zip(*found, strict=True):
        assert abs(once - repeated).mean() < 0.03
