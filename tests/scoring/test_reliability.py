import numpy as np
import pytest

from cita_sweep.scoring.calibration import reliability


@pytest.mark.parametrize("overconfidence", [0, 0.2])
def test_it_shows_how_much_too_sure_the_answers_are(overconfidence):
    rng = np.random.default_rng(0)
    stated = rng.uniform(0.5, 1, 100_000)
    classes = (rng.random(len(stated)) > stated - overconfidence).astype(int)
    rows = reliability(np.c_[stated, 1 - stated], classes)
    assert sum(row["answers"] for row in rows) == len(stated)
    gaps = [row["probability"] - row["success_rate"] for row in rows]
    np.testing.assert_allclose(gaps, [100 * overconfidence] * 5, atol=2)


def test_a_few_answers_make_no_range_of_their_own():
    stated = np.array([0.55] * 3 + [0.85] * 20)
    (row,) = reliability(np.c_[stated, 1 - stated], np.zeros(23, int))
    assert row["answers"] == 23
