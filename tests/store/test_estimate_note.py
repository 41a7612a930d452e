"""A nested estimate above the chosen setting's rate is explained."""

import numpy as np
import pytest
from helpers import invoke

import cita_sweep
from cita_sweep.store.results import open_sweep


def with_gains(store, gains):
    """The folds that gain or lose get another nu, and the others the chosen setting."""
    results, gains = open_sweep(store), np.array(gains)
    setting = results.setting_at(results.best_cell)
    chosen = results.features.values_at(setting)
    results.store.write(
        {
            "nested_nu": np.where(gains, (chosen["nu"] + 1) % 3, chosen["nu"]),
            "nested_gamma": np.full(10, float(chosen["gamma"])),
            "nested_iterations": np.full(10, chosen["iterations"]),
            "nested_success_rate": results["fold_success_rate"][:, *setting] + gains,
        }
    )
    return open_sweep(store)


@pytest.mark.parametrize("gains", [[0] * 10, [-10] + [0] * 9, [0.01] + [0] * 9])
def test_an_estimate_that_is_not_seen_to_be_higher_needs_no_words(store, gains):
    assert with_gains(store, gains).estimate_note() == ""


@pytest.mark.parametrize(
    ("gains", "folds", "verdict"),
    [([30, 30, -30] + [0] * 7, 3, "within the noise"), ([30] * 9 + [0], 9, "more than the noise")],
)
def test_a_higher_estimate_is_called_luck_only_within_the_noise(store, gains, folds, verdict):
    note = with_gains(store, gains).estimate_note()
    assert f"in {folds} of the 10 folds another setting" in note
    assert verdict in note
    assert note in invoke("info", store).stdout


def test_a_missing_estimate_names_its_option_as_the_reader_would_give_it(images, tmp_path):
    cita_sweep.sweep(images, tmp_path / "s", nu=1, gamma=0.05, iterations=2, nested=False)
    assert open_sweep(tmp_path / "s").why_not_nested().endswith("without `nested=False`")
    assert "a run without --no-nested." in invoke("info", tmp_path / "s").stdout
