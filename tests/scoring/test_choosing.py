import numpy as np
import pytest

from cita_sweep.scoring.statistics.choosing import chosen_setting, is_ahead

DEFAULT = np.array([80.0, 90, 70, 85, 75])


@pytest.mark.parametrize(
    ("leads", "tested", "expected"),
    [
        ([5, 6, 4, 5, 5], 1000, True),  # smaller than the folds' spread, but in every fold
        ([20, -10, 15, -5, 5], 1000, False),
        ([4, 4, 4, 4, 4], 100, False),  # four images
        ([5, 5, 5, 5, 5], 100, True),
        ([-5, -6, -4, -5, -5], 1000, False),
        ([np.nan] * 5, 1000, False),
    ],
)
def test_a_lead_counts_only_beyond_the_paired_noise(leads, tested, expected):
    assert is_ahead(DEFAULT + leads, DEFAULT, tested) == expected


def test_a_single_test_set_has_the_noise_of_counting():
    assert is_ahead(np.array([[84.0, 90]]), np.array([80.0]), 1000).tolist() == [False, True]


def test_the_highest_of_those_that_are_clearly_ahead_is_chosen():
    rates = np.tile(DEFAULT[:, None, None], (1, 4, 2))
    rates[:, 0, 1] += [1, -1, 1, 0, 0]
    assert chosen_setting(rates, (2, 1), 1000) == (2, 1)
    rates[:, 1, 0] += 3
    rates[:, 3, 1] += [30, -15, 30, -10, 0]  # higher, by luck
    assert chosen_setting(rates, (2, 1), 1000) == (1, 0)
    rates[:, 2, 0] += 4
    assert chosen_setting(rates, (2, 1), 1000) == (2, 0)


def test_equal_settings_seldom_displace_the_default():
    draws = np.random.default_rng(0).binomial(100, 0.8, (400, 10, 8, 1)).astype(float)
    kept = np.mean([chosen_setting(rates, (0, 0), 1000) == (0, 0) for rates in draws])
    assert kept > 0.9 > 0.25 > np.mean(draws.mean(axis=1).argmax(axis=1) == 0)
