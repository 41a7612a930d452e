from decimal import Decimal

import numpy as np
import pytest

from cita_sweep import InputError
from cita_sweep.errors import rough_time
from cita_sweep.parameters import gamma_values, nu_values


def test_ranges_are_exact_and_include_their_stop():
    hundredths = tuple(Decimal(k) / 100 for k in range(1, 9))
    assert gamma_values("0.01:0.08:0.01") == hundredths
    assert gamma_values(np.arange(0.01, 0.085, 0.01)) == hundredths
    assert gamma_values(np.float32(0.29)) == (Decimal("0.29"),)
    assert gamma_values("0,0.05,1") == (0, Decimal("0.05"), 1)
    assert nu_values("5, 0:2,1") == (0, 1, 2, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, "decimal comma") for text in ("0,05", "0,01", "0,1", "0,01:0,08:0,01")),
        ("1.5", r"\[0, 1\]"),
        ("-0.1", r"\[0, 1\]"),
        ("0.08:0.01:0.01", "reversed"),
        ("0.01:0.08", "needs a step"),
        ("0:1:0", "above zero"),
        ("0:1:1e-9", "limit is 10,000"),
        ("nan", "not a number"),
        ("", "not a number"),
    ],
)
def test_bad_gamma(text, message):
    with pytest.raises(InputError, match=f"`gamma.*{message}"):
        gamma_values(text)


@pytest.mark.parametrize("text", ["1.5", "-1", "x"])
def test_bad_nu(text):
    with pytest.raises(InputError, match="`nu`"):
        nu_values(text)


@pytest.mark.parametrize(
    ("seconds", "shown"),
    [(0.341, "0.34 s"), (11.9, "12 s"), (340, "5.7 min"), (9000, "2.5 h"), (2e8, "2,300 days")],
)
def test_an_estimate_of_time_has_two_digits(seconds, shown):
    assert rough_time(seconds) == shown
