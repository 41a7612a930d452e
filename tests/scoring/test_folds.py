"""Folds are scikit-learn's, are stratified, and never change: stores depend on them."""

import numpy as np
import pytest
import xarray as xr
from helpers import texture
from hypothesis import given
from hypothesis import strategies as st
from sklearn import model_selection

import cita_sweep
from cita_sweep import DataWarning, InputError
from cita_sweep.runs.inputs import prepared
from cita_sweep.scoring.splits import folds
from cita_sweep.scoring.splits.folds import stratified_folds

LABELS = [label for label in "abcdef" for _ in range(8)]
PLATES = [f"{label}{index % 2}" for index, label in enumerate(LABELS)]


@given(st.lists(st.integers(5, 23), min_size=2, max_size=6), st.integers(2, 5), st.integers(0, 999))
def test_plain_folds_are_scikit_learns(sizes, count, seed):
    names = np.random.default_rng(seed).permutation(np.repeat(list("bdaFce")[: len(sizes)], sizes))
    part = stratified_folds(names.tolist(), count, seed).part
    splitter = model_selection.StratifiedKFold(count, shuffle=True, random_state=seed)
    for fold, (_, test) in enumerate(splitter.split(names, names)):
        np.testing.assert_array_equal(np.flatnonzero(part == fold), test)


@pytest.mark.parametrize("seed", range(5))
def test_six_classes_of_two_plates_each_give_a_plate_to_either_fold(seed):
    part = stratified_folds(LABELS, 2, seed, PLATES).part
    assert len(set(zip(PLATES, part, strict=True))) == 12
    assert len(set(zip(LABELS, part, strict=True))) == 12


def test_folds_that_are_not_stratified_are_noticed(monkeypatch):
    halves = [(None, np.arange(24)), (None, np.arange(24, 48))]
    monkeypatch.setattr(model_selection.StratifiedGroupKFold, "split", lambda *_: halves)
    with pytest.raises(InputError, match=r"class 'a', .* in one fold.*upgrade"):
        stratified_folds(LABELS, 2, 0, PLATES)
    mixed = [f"{index // 24} {index % 2}" for index in range(48)]
    with pytest.warns(DataWarning, match="in one fold"):
        stratified_folds(LABELS, 2, 0, mixed)


def test_a_store_keeps_the_folds_that_an_older_scikit_learn_gave_it(tmp_path, monkeypatch):
    images = np.array([texture("abcdef".index(label), n) for n, label in enumerate(LABELS)])
    options = {"labels": LABELS, "groups": PLATES, "folds": 2, "nu": 1, "iterations": 3}
    with monkeypatch.context() as old:
        old.setattr(folds, "_deal_groups", lambda *_: np.arange(48, dtype=np.int32) // 8 % 2)
        old.setattr(prepared, "version", lambda _: "1.6.1")
        first = cita_sweep.sweep(images, tmp_path / "s", **options, nested=False).load()
    (tmp_path / "s/corroded_mass/c/0/0/0/0").unlink()
    with pytest.warns(DataWarning, match="keeps its old folds"):
        resumed = cita_sweep.sweep(images, tmp_path / "s", **options, nested=False)
    xr.testing.assert_equal(resumed.load(), first)
