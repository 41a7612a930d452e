import numpy as np
import pytest

from cita_sweep.scoring.maps.biases import find_biases
from cita_sweep.scoring.maps.borders import UNKNOWN, unknown_places, vote
from cita_sweep.store.results.maps import window_starts

REACH = 4, 4
PURE = 0.4


def border(turning_share, rows=200):
    """Class 1 begins at column 10, and a window is given to it once it holds `turning_share`."""
    share = np.clip((np.arange(20) - 9.5) / 4 + 0.5, 0, 1)
    novelty = np.interp(share, [0, turning_share, 1], [PURE, 4, PURE])  # as in real maps
    return np.tile(share > turning_share, (rows, 1)).astype(int), np.tile(novelty, (rows, 1))


@pytest.mark.parametrize(("turning_share", "sign"), [(0.8, 1), (0.5, 0), (0.2, -1)])
def test_a_border_is_put_amid_the_mixed_windows_whichever_way_they_tend(turning_share, sign):
    own, novelty = border(turning_share)
    biases = find_biases(own, novelty, 2, REACH)
    assert np.sign(biases).tolist() == [[0, sign], [-sign, 0]]
    np.testing.assert_array_equal(find_biases(own.T, novelty.T, 2, REACH), biases)
    assert (vote(np.eye(2)[own], novelty, REACH, biases) == (np.arange(20) >= 10)).all()


def test_what_is_no_sign_of_mixing_shows_no_bias():
    own, novelty = border(0.8)
    assert not find_biases(own, novelty, 2, (1, 1)).any()
    assert not find_biases(own, novelty * np.nan, 2, REACH).any()
    assert not find_biases(own[:2], novelty[:2], 2, REACH).any()
    assert not find_biases(own * 0, novelty, 2, REACH).any()
    assert not find_biases(own, np.where(own, PURE, 1.5), 2, REACH).any()


def test_each_pair_of_classes_has_its_own_bias():
    (left, leaning), (right, even) = border(0.8), border(0.5)
    biases = find_biases(np.hstack([left, right + 1]), np.hstack([leaning, even]), 4, REACH)
    assert np.argwhere(biases > 0).tolist() == [[0, 1]]


def test_biases_do_not_depend_on_the_rows_taken_at_once(monkeypatch):
    rng = np.random.default_rng(0)
    own = rng.integers(3, size=(12, 12)).repeat(7, axis=0).repeat(9, axis=1)
    novelty = rng.exponential(PURE, own.shape)
    novelty += 2 * (own == 0) * (own != np.roll(own, 2, axis=0))
    whole = find_biases(own, novelty, 3, (4, 6))
    monkeypatch.setattr("cita_sweep.scoring.maps.biases.ROWS_AT_ONCE", 5)
    assert whole.any()
    np.testing.assert_array_equal(find_biases(own, novelty, 3, (4, 6)), whole)


def test_the_rim_of_a_grain_is_known_if_one_window_inside_it_is():
    own = np.zeros((13, 13), int)
    own[3:10, 3:10] = UNKNOWN
    assert unknown_places(own, REACH).sum() == 25
    own[6, 6] = 1
    assert not unknown_places(own, REACH).any()


@pytest.mark.parametrize(
    ("length", "stride", "starts"),
    [(32, 8, [0]), (48, 8, [0, 8, 16]), (49, 8, [0, 8, 16, 17]), (100, 1000, [0, 68])],
)
def test_the_last_window_ends_at_the_edge(length, stride, starts):
    assert window_starts(length, 32, stride) == starts
