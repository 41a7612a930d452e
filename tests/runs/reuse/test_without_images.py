"""A shared store is scored again, with no images at hand."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_store, invoke, load, serving, write_classes

import cita_sweep
from cita_sweep import InputError
from cita_sweep.runs.models.train import train
from cita_sweep.store.model import Model

pytestmark = pytest.mark.usefixtures("client")
OPTIONS = {"method": "cita-cov(scales=1)", "grid": {"nu": [1, 4]}, "folds": 3, "seed": 5}


@pytest.fixture(scope="module")
def shared(client, tmp_path_factory):
    """A sweep, mended labels, and what fresh runs make of those. The images are gone."""
    root = tmp_path_factory.mktemp("shared")
    images = write_classes(root / "images")
    rows = [(f"{name}/{at:02}.png", name) for name in "abc" for at in range(10)]
    rows[0] = rows[0][0], "b"
    (root / "mended.csv").write_text("".join(f"{a},{b}\n" for a, b in [("file", "label"), *rows]))
    cita_sweep.sweep(images, root / "old.zarr", **OPTIONS)
    mended = {"labels": root / "mended.csv", "exclude": "c/09.png"}
    cita_sweep.sweep(images, root / "fresh.zarr", **OPTIONS, **mended)
    train(images, root / "fresh.json", None, root / "fresh.zarr", folds=3, seed=5)
    shutil.rmtree(images)
    return root


def test_it_equals_a_fresh_run_and_is_a_store_like_any(shared, tmp_path):
    new, mended = tmp_path / "new.zarr", ("--labels", shared / "mended.csv", "--exclude=c/09.png")
    for _ in range(2):
        invoke("sweep", "--reuse", shared / "old.zarr", *mended, "--out", new)
    assert_same_store(new, shared / "fresh.zarr")
    (new / "features/c/0/0/0").unlink()
    invoke("verify", "--repair", new)
    assert_same_store(new, shared / "fresh.zarr")
    assert "IMAGES" not in invoke("info", new).stdout
    again = cita_sweep.benchmark(reuse=new, priors="equal")
    assert again.attrs["priors"] == "equal"
    np.testing.assert_array_equal(again.fold_part, load(new).fold_part)


def test_a_model_is_trained_from_it(shared, tmp_path):
    mended = ("--labels", shared / "mended.csv", "--exclude=c/09.png")
    invoke("train", "--reuse", shared / "old.zarr", *mended, "--out", tmp_path / "m.json")
    assert [path.name for path in tmp_path.iterdir()] == ["m.json"]
    new, fresh = map(Model.load, (str(tmp_path / "m.json"), str(shared / "fresh.json")))
    np.testing.assert_array_equal(new.weights, fresh.weights)
    assert new.training["sizes"] == fresh.training["sizes"]


def test_given_groups_stay_and_a_store_may_be_on_the_web(shared, tmp_path):
    groups = np.arange(30) // 2
    first = cita_sweep.sweep(None, tmp_path / "g.zarr", reuse=shared / "old.zarr", groups=groups)
    with serving(tmp_path) as (address, _):
        second = cita_sweep.sweep(reuse=f"{address}/g.zarr", metric="balanced")
    np.testing.assert_array_equal(second.group_index, groups)
    np.testing.assert_array_equal(second.fold_part, first.fold_part)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"nu": 2}, "is not there"),
        ({"tile": 8}, "`tile` changes the pixels"),
        ({"reuse": None}, "Give `images`"),
        ({"reuse": Path(__file__).parents[2] / "data/format-4/mask-sweep.zarr.zip"}, "`masks`"),
    ],
)
def test_what_needs_pixels_is_refused_at_once(shared, tmp_path, options, reason):
    with pytest.raises(InputError, match=reason):
        cita_sweep.sweep(out=tmp_path / "new", **{"reuse": shared / "old.zarr", **options})
    assert not (tmp_path / "new").exists()


def test_a_store_does_not_choose_what_code_runs(images, tmp_path):
    cita_sweep.benchmark(images, tmp_path / "old", methods="counting:Filters", folds=3)
    with pytest.raises(InputError, match="If you trust that code"):
        cita_sweep.benchmark(reuse=tmp_path / "old")
    cita_sweep.benchmark(reuse=tmp_path / "old", methods="counting:Filters")
    invoke("export", tmp_path / "old", "--scores-only", "--out", tmp_path / "scores.zarr")
    with pytest.raises(InputError, match="scores-only"):
        cita_sweep.benchmark(reuse=tmp_path / "scores.zarr")
