import json
import shutil
import tomllib

import cloudpickle
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from helpers import (
    GRID,
    assert_same_store,
    flags,
    invoke,
    load,
    run,
    save,
    snapshot,
    texture,
    work_left,
    write_classes,
)
from PIL import Image
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import cita_sweep
from cita_sweep import DataWarning, InputError, corroded_mass

pytestmark = pytest.mark.usefixtures("client")
ONE_CELL = {"nu": 1, "gamma": 0.05, "iterations": 4}


def pixels_of(folder, dataset):
    return np.array([Image.open(folder / source) for source in dataset.source.values])


def test_the_store_follows_the_schema(swept, images):
    result = xr.open_zarr(swept)
    assert result.corroded_mass.dims == ("image", "nu", "gamma", "iteration")
    assert result.fold_success_rate.dims == ("fold", "nu", "gamma", "iteration")
    assert {"label", "source", "test_fold"} <= set(result.coords)
    assert result.iteration.values.tolist() == list(range(1, 13))
    assert (result.attrs["format_version"], result.attrs["seed"]) == (5, 0)
    assert result.attrs["versions"]["numpy"] == np.__version__
    expected = corroded_mass(pixels_of(images, result), 2, 0.03, 12, engine="numpy")
    np.testing.assert_array_equal(result.corroded_mass.sel(nu=2, gamma=0.03), expected)
    xr.testing.assert_allclose(result.success_rate, result.fold_success_rate.mean("fold"))
    xr.testing.assert_equal(result.best_success_rate, result.success_rate.max("iteration"))
    np.testing.assert_array_equal(
        result.optimal_iterations, result.success_rate.argmax("iteration") + 1
    )
    np.testing.assert_allclose(
        100 * (result.predicted == result.class_index).mean("image"), result.best_success_rate
    )


def test_the_nested_estimate_never_looks_at_its_test_fold(swept):
    result = load(swept)
    for fold in range(10):
        chosen = result.sel(fold=fold)
        at = {
            "nu": chosen.nested_nu,
            "gamma": chosen.nested_gamma,
            "iteration": chosen.nested_iterations,
        }
        assert chosen.inner_success_rate.sel(at) == chosen.inner_success_rate.max()
        assert chosen.fold_success_rate.sel(at) == chosen.nested_success_rate


def test_on_random_labels_the_peak_flatters_and_the_nested_estimate_does_not():
    images = np.array([texture(0, seed, (12, 12)) for seed in range(120)])
    result = cita_sweep.sweep(images, labels=[0, 1] * 60, nu="1:6", gamma="0.02,0.2", iterations=30)
    assert result.best_success_rate.max() > 57 > result.nested_success_rate.mean()


@pytest.mark.slow
def test_the_command_equals_the_api_whatever_the_engine_chunks_and_workers(swept, images, tmp_path):
    result = run(
        "sweep",
        images,
        *flags(out="s.zarr", workers=1, block_size=7, engine="numpy", **GRID),
        cwd=tmp_path,
    )
    assert_same_store(tmp_path / "s.zarr", swept)
    assert "30 images of 24×24 pixels in 3 classes (a folder per class)" in result.stderr
    assert " tasks), done in 00:" in result.stderr
    assert f"{load(swept).best_success_rate.max():.1f}" in result.stdout.splitlines()[0]
    assert result.stdout.endswith("cita-sweep dashboard s.zarr\n")


@pytest.mark.parametrize(
    "wrap",
    [
        np.asarray,
        list,
        lambda x: da.from_array(x / 255, (4, 9, 24)),
        lambda x: np.stack([x] * 3, -1),
    ],
)
def test_arrays_equal_files(swept, images, wrap):
    expected = load(swept)
    result = cita_sweep.sweep(
        wrap(pixels_of(images, expected)), labels=expected.label, **GRID, block_size=8
    )
    assert result.drop_vars("source").equals(expected.drop_vars("source"))


def test_mixed_sizes_are_neither_resized_nor_padded():
    images = [texture(seed % 2, seed, (9 + seed, 130 - 5 * seed)) for seed in range(20)]
    result = cita_sweep.sweep(images, labels=[0, 1] * 10, **ONE_CELL, workers=2)
    np.testing.assert_array_equal(
        result.corroded_mass.squeeze(), [corroded_mass(i, iterations=4) for i in images]
    )


def test_polarity_and_colour_add_channels_to_every_step():
    labels = np.repeat([0, 1], 20)
    images = np.array(
        [np.dstack([texture(k * c, 3 * s + c) for c in range(3)]) for s, k in enumerate(labels)]
    )
    result = cita_sweep.sweep(
        images, labels=labels, **ONE_CELL, polarity="both", colour="rgb"
    ).squeeze()
    blue = result.corroded_mass.sel(channel="blue inverted")
    np.testing.assert_array_equal(blue, corroded_mass(255 - images[..., 2], iterations=4))
    features, test = (
        result.corroded_mass.values[:, :2].reshape(40, -1),
        result.test_fold.values == 3,
    )
    model = LinearDiscriminantAnalysis().fit(features[~test], labels[~test])
    assert result.fold_success_rate[3, 1] == 100 * model.score(features[test], labels[test])


def test_a_given_split_is_scored_as_given(tmp_path):
    write_classes(tmp_path / "in/train", "ab", 8)
    write_classes(tmp_path / "in/test", "ab", 3, (30, 30))
    result = cita_sweep.sweep(tmp_path / "in", **ONE_CELL, split="given").squeeze(["nu", "gamma"])
    test = np.char.startswith(result.source.values.tolist(), "test/")
    np.testing.assert_array_equal(result.test_fold, np.where(test, 0, -1))
    features, labels = result.corroded_mass.values, result.class_index.values
    model = LinearDiscriminantAnalysis().fit(features[~test], labels[~test])
    assert result.success_rate[-1] == pytest.approx(100 * model.score(features[test], labels[test]))


def test_leaks_are_warned_of_and_groups_stop_them(tmp_path, recwarn):
    folder = write_classes(tmp_path / "in", "ab", 3, (40, 40))
    tiled = {**ONE_CELL, "tile": 30, "tiles_per_image": 4, "folds": 3}
    with pytest.warns(DataWarning, match="Overlapping tiles"):
        cita_sweep.sweep(folder, **tiled, groups="none")
    grouped = cita_sweep.sweep(folder, **tiled, groups="plate")
    assert len(set(zip(grouped.source.values, grouped.test_fold.values, strict=True))) == 6
    assert not [warning for warning in recwarn if warning.category is DataWarning]
    for name in ("01.png", "02.png"):
        shutil.copy(folder / "a/00.png", folder / "a" / name)
    with pytest.warns(DataWarning, match="a/00.png = a/01.png = a/02.png"):
        cita_sweep.sweep(folder, **ONE_CELL, folds=3, groups="none")


def test_groups_from_a_column(tmp_path):
    folder = write_classes(tmp_path / "in", "ab", 6)
    lines = [
        f"{label}/{index:02}.png;{label};day {index // 2}" for label in "ab" for index in range(6)
    ]
    (tmp_path / "labels.csv").write_text("\n".join(["file;label;Batch", *lines]))
    result = cita_sweep.sweep(
        folder, **ONE_CELL, labels=tmp_path / "labels.csv", groups="batch", folds=3
    )
    by_day = result.test_fold.values.reshape(2, 3, 2).swapaxes(0, 1).reshape(3, 4)
    assert sorted(by_day.tolist()) == [[0] * 4, [1] * 4, [2] * 4]


def test_unreadable_files_are_all_listed_and_can_be_skipped(tmp_path):
    folder = write_classes(tmp_path / "in", "ab")
    (folder / "a/cut.png").write_bytes((folder / "a/00.png").read_bytes()[:200])
    (folder / "b/gone.png").symlink_to("nowhere")
    with pytest.raises(InputError, match=r"(?s)a/cut\.png.*b/gone\.png.*skip_unreadable=True"):
        cita_sweep.sweep(folder, **ONE_CELL)
    with pytest.warns(DataWarning, match="Skipping 2 images"):
        result = cita_sweep.sweep(folder, **ONE_CELL, skip_unreadable=True)
    assert (result.sizes["image"], list(result.attrs["skipped"])) == (
        20,
        ["a/cut.png", "b/gone.png"],
    )


def test_a_finished_store_is_left_as_it_is(store, images, log):
    before = snapshot(store)
    cita_sweep.sweep(images, store, **GRID)
    assert work_left(log.text) == (0, 0)
    assert snapshot(store) == before


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"gamma": "0.03"}, "--gamma: the store has 0.03, 0.05"),
        ({"seed": 1}, "--seed"),
        ({"folds": 3}, "--folds"),
    ],
)
def test_other_settings_are_refused_by_name(store, images, change, named):
    before = snapshot(store)
    assert named in invoke("sweep", images, *flags(out=store, **GRID | change), code=2).stderr
    assert snapshot(store) == before


def test_changed_images_are_refused_by_name(store, images, tmp_path):
    moved = shutil.copytree(images, tmp_path / "moved")
    invoke("sweep", moved, *flags(out=store, **GRID))
    save(moved / "=1+1/03.png", texture(7, 7))
    (moved / "=1+1/04.png").rename(moved / "=1+1/new.png")
    message = invoke("sweep", moved, *flags(out=store, **GRID), code=2).stderr
    for line in ("changed: =1+1/03.png", "added: =1+1/new.png", "removed: =1+1/04.png"):
        assert line in message


@pytest.mark.parametrize("name", ["thesis.txt", "zarr.json", "zarr.py"])
def test_a_folder_that_is_no_store_is_left_untouched(images, tmp_path, name):
    (tmp_path / name).write_text("mine")
    before = snapshot(tmp_path)
    for out in (tmp_path, tmp_path / name):
        assert "not a cita-sweep store" in invoke("sweep", images, "--out", out, code=2).stderr
    assert snapshot(tmp_path) == before


def test_reuse_computes_only_the_new_cells(swept, images, tmp_path, log):
    cita_sweep.sweep(images, tmp_path / "old", **GRID | {"nu": "1,2,9", "gamma": "0.05"})
    log.clear()
    cita_sweep.sweep(images, tmp_path / "new", **GRID, reuse=tmp_path / "old", block_size=10)
    assert work_left(log.text) == (4 * 3, 4)
    assert_same_store(tmp_path / "new", swept)
    log.clear()
    shorter = cita_sweep.sweep(images, **GRID | {"iterations": 5}, reuse=swept, folds=3)
    assert work_left(log.text) == (0, 6)
    np.testing.assert_array_equal(shorter.corroded_mass, load(swept).corroded_mass[..., :5])
    with pytest.warns(cita_sweep.DataWarning, match="`polarity="):
        cita_sweep.sweep(images, **GRID, reuse=swept, polarity="inverted")


def test_dry_run_counts_the_files_and_writes_none(swept, images, tmp_path):
    output = invoke(
        "sweep", images, "--dry-run", *flags(out=tmp_path / "s", block_size=10, **GRID)
    ).stdout
    assert "Tasks: 27" in output
    assert f"Files: {len(snapshot(swept))}\n" in output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("grid", "limit"),
    [
        ({"nu": "0:255", "gamma": "0:1:0.001"}, "limit is 100,000"),
        ({"iterations": 900_000}, "a worker"),
    ],
)
def test_a_grid_that_cannot_fit_is_refused(images, tmp_path, grid, limit):
    assert (
        limit
        in invoke("sweep", images, *flags(out=tmp_path / "s", workers=1, **grid), code=2).stderr
    )


def test_info_on_an_unfinished_store(store):
    assert json.loads(invoke("info", store, "--json").stdout)["complete"]
    (store / "best_success_rate/c/1/1").unlink()
    output = invoke("info", store).stdout
    assert all(part in output for part in ("unfinished", "5 of 6 settings", "Best so far"))


def test_a_stores_configuration_makes_it_again_and_flags_win(swept, tmp_path):
    text = invoke("info", swept, "--config").stdout
    assert tomllib.loads(text)["gamma"] == ["0.03", "0.05"]
    (tmp_path / "run.toml").write_text(text + 'out = "again.zarr"', "utf-16")
    invoke("sweep", "--config", tmp_path / "run.toml")
    assert_same_store(tmp_path / "again.zarr", swept)
    invoke(
        "sweep",
        "--config",
        tmp_path / "run.toml",
        "--nu=7",
        "--no-nested",
        "--out",
        tmp_path / "other",
    )
    assert load(tmp_path / "other").nu.values.tolist() == [7]
    assert "nested_success_rate" not in load(tmp_path / "other")
    (tmp_path / "run.toml").write_text("iteration = 5")
    assert (
        "Did you mean iterations?"
        in invoke("sweep", "--config", tmp_path / "run.toml", code=2).stderr
    )


@pytest.mark.parametrize("wrap", [np.asarray, lambda pixels: da.from_array(pixels, (4, -1, -1))])
def test_a_blocks_graph_carries_no_other_blocks_pixels(wrap, client, monkeypatch):
    pixels = np.random.default_rng(0).integers(0, 256, (40, 128, 128), np.uint8)
    sent, compute = [], client.compute

    def weighed(graphs, **options):
        if "workers" in options:  # the survey names none, and reads many images in one call
            sent.append(len(cloudpickle.dumps(graphs.dask)))
        return compute(graphs, **options)

    monkeypatch.setattr(client, "compute", weighed)
    cita_sweep.sweep(wrap(pixels), labels=[0, 1] * 20, block_size=4, **ONE_CELL)
    assert len(sent) == 10
    assert max(sent) < 2 * pixels[:4].nbytes
