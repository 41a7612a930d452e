"""`sweep` and `benchmark` with --masks."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_store, flags, invoke, load, save, snapshot, work_left
from micrographs import METHOD, QUICK, VALUES, micrograph, write_painted
from sklearn.metrics import confusion_matrix

import cita_sweep
from cita_sweep.store.results import open_results

pytestmark = pytest.mark.usefixtures("client")
GRID = {"method": METHOD, "grid": "span=1,7"}
COMPARED = {"methods": f"{METHOD},gldm", "conditions": "clean,test-noise:0.3", "tile": 16}


def command(kind, folder, out, *more, code=0, **options):
    options = {"masks": folder / "masks", "out": out, **QUICK, **options}
    return invoke(kind, folder / "images", *flags(**options), *more, code=code)


def summary(store):
    return json.loads(invoke("info", store, "--json").stdout)


@pytest.fixture(scope="module")
def made(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("made")
    write_painted(folder, range(4), (48, 80))
    command("sweep", folder, folder / "sweep.zarr", **GRID, block_size=300)
    command("benchmark", folder, folder / "benchmark.zarr", **COMPARED, folds=2)
    return folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


def test_the_rows_are_painted_pixels_and_folds_never_split_an_image(made, tmp_path):
    # Without the default in the grid, the highest rate wins, so the folds differ in their choice.
    command("sweep", made, tmp_path / "s", method=METHOD, grid="span=1,5")
    found = load(tmp_path / "s")
    assert found.sizes["image"] == 1000
    names = np.array(["matrix", "=lath", "carbide"])
    for at, name in enumerate(found.region_source.values):
        own, phases = found.source.values == name, micrograph(int(name[0]), (48, 80))[1]
        assert set(found.test_fold.values[own]) == {found.region_fold.values[at]}
        painted = names[phases[found.tile_top.values[own], found.tile_left.values[own]]]
        assert painted.tolist() == found.label.values[own].tolist()
        mask, predicted = (
            found[n].values[at, :48, :80] for n in ("region_mask", "region_prediction")
        )
        np.testing.assert_array_equal(found.class_name.values[mask], names[phases])
        expected = confusion_matrix(mask.ravel(), predicted.ravel())
        np.testing.assert_array_equal(found.confusion[at], expected)
        # The sample's own predictions come another way: from its rows, by cross-validation.
        sampled = predicted[found.tile_top.values[own], found.tile_left.values[own]]
        chosen = found.nested_span[found.region_fold[at]]
        np.testing.assert_array_equal(sampled, found.predicted.sel(span=chosen).values[own])
    assert set(found.nested_span.values) == {1, 5}
    assert (
        "4 held-out images (each tested with a setting"
        in invoke("info", made / "sweep.zarr").stdout
    )


def test_a_benchmark_scores_each_method_and_condition_on_all_pixels(made):
    found = load(made / "benchmark.zarr")
    assert (found.confusion.sum(("region", "class", "predicted_class")) == 4 * 48 * 80).all()
    at = found.region_source.values.tolist().index
    regions = [at(name) for name in found.source.values]
    mapped = found.region_prediction.values[regions, :, :, found.tile_top, found.tile_left]
    sampled = np.nanmax(found.predicted.values, axis=2)
    assert (np.moveaxis(mapped, 0, -1) == sampled).mean(axis=-1).min() > 0.995
    clean, noisy = (
        c["pixel_accuracy"] for c in summary(made / "benchmark.zarr")["held_out_pixels"][:2]
    )
    assert clean > max(noisy + 10, 70)


@pytest.mark.parametrize("condition", ["rotation", "rotation-paper", "rotation-upright"])
def test_rotation_is_refused(made, tmp_path, condition):
    said = command("benchmark", made, tmp_path / "b", conditions=condition, code=2).stderr
    assert "masks are not rotated" in said


def test_blocks_change_no_result(made, tmp_path):
    command("sweep", made, tmp_path / "s.zarr", **GRID, block_size=1000)
    assert_same_store(tmp_path / "s.zarr", made / "sweep.zarr")


@pytest.mark.parametrize("kind", ["sweep", "benchmark"])
def test_the_configuration_makes_the_store_again(folder, kind, log):
    store = folder / f"{kind}.zarr"
    (folder / "run.toml").write_text(invoke("info", store, "--config").stdout)
    before = snapshot(store, "*/c/**/*")
    invoke(kind, "--config", folder / "run.toml", "--out", store)
    assert snapshot(store, "*/c/**/*") == before
    assert "--masks masks" in open_results(store).command()


@pytest.mark.parametrize("kind", ["sweep", "benchmark"])
@pytest.mark.parametrize("harm", ["lost", "damaged"])
def test_a_chunk_of_every_variable_is_repaired(made, folder, kind, harm):
    store = folder / f"{kind}.zarr"
    for variable in open_results(store).store.layout.variables():
        chunk = max(snapshot(store, f"{variable.name}/c/**/*") or [f"{variable.name}/c"])
        (store / chunk).unlink() if harm == "lost" else (store / chunk).write_bytes(b"rubbish")
    assert "verify --repair" in invoke("info", store, code=2).stderr
    invoke("verify", store, code=1)
    invoke("verify", store, "--repair", f"--trust={METHOD}")
    assert_same_store(store, made / f"{kind}.zarr")


@pytest.mark.parametrize("chunk", ["confusion/c/1/0/0", "region_nested/c/1", "region_mask/c/1/0/0"])
def test_a_lost_region_is_noticed_and_alone_scored_again(made, folder, chunk, log):
    store = folder / "sweep.zarr"
    (store / chunk).unlink()
    said = invoke("info", store, code=0 if "confusion" in chunk else 2).output
    assert "verify --repair" in said
    assert "Pixel accuracy" not in said
    command("sweep", folder, store, **GRID)
    assert "every labelled pixel of 1 held-out image" in log.text
    assert_same_store(store, made / "sweep.zarr")


def test_other_masks_or_options_are_refused(folder):
    store = folder / "sweep.zarr"
    before = snapshot(store)
    for flag, value in {"sample_size": 900, "class_names": "0=a", "tile": 8, "seed": 1}.items():
        said = command("sweep", folder, store, **GRID, **{flag: value}, code=2).stderr
        assert f"--{flag.replace('_', '-')}: the store has" in said
    mask = VALUES[micrograph(0, (48, 80))[1]]
    mask[0, 0] = 0 if mask[0, 0] else 255
    save(folder / "masks/0.png", mask)
    assert "the masks differ" in command("sweep", folder, store, **GRID, code=2).stderr
    assert snapshot(store) == before


def test_moved_masks_are_named_to_verify(made, folder):
    (folder / "sweep.zarr/confusion/c/0/0/0").unlink()
    moved = (folder / "masks").rename(folder / "moved")
    assert (
        "masks"
        in invoke("verify", folder / "sweep.zarr", "--repair", f"--trust={METHOD}", code=2).stderr
    )
    invoke("verify", folder / "sweep.zarr", "--repair", f"--trust={METHOD}", "--masks", moved)
    assert_same_store(folder / "sweep.zarr", made / "sweep.zarr")


def test_a_wider_sweep_reuses_cells_and_without_nesting_is_called_optimistic(made, tmp_path, log):
    options = {"method": METHOD, "grid": "span=1,3,7", "reuse": made / "sweep.zarr"}
    said = command("sweep", made, tmp_path / "s", "--no-nested", **options, block_size=1000).stdout
    assert work_left(log.text)[0] == 1
    assert "(optimistic)" in said
    wide, old = load(tmp_path / "s"), load(made / "sweep.zarr")
    xr.testing.assert_equal(wide.features.sel(span=[1, 7]), old.features)
    is_same = (wide.confusion == old.confusion).all(("class", "predicted_class"))
    np.testing.assert_array_equal(is_same, old.nested_span[old.region_fold] == 7)


@pytest.mark.slow
def test_halving_and_then_the_whole_grid(made, tmp_path):
    options = {"method": METHOD, "grid": "span=1,2,3,5,7,9,11,13,15", "sample_size": 2000}
    said = command("sweep", made, tmp_path / "s", **options, search="halving").stdout
    assert load(tmp_path / "s").dropped_in_round.any()
    assert "(optimistic)" in said
    assert "chosen without it" in command("sweep", made, tmp_path / "s", **options).stdout
    command("sweep", made, tmp_path / "whole", **options)
    assert_same_store(tmp_path / "s", tmp_path / "whole")


def test_nu_alone_sweeps_cita_local(made, tmp_path):
    command("sweep", made, tmp_path / "s", nu="2,4", folds=3)
    found = load(tmp_path / "s")
    assert (found.attrs["method"], found.success_rate.dims) == ("cita-local", ("nu",))
    assert summary(tmp_path / "s")["held_out_pixels"]["pixel_accuracy"] > 55


def test_only_masks_take_the_name_of_an_option(made, images, tmp_path):
    options = {"method": METHOD, "grid": "edge=3,5"}
    assert "already uses" in command("sweep", made, tmp_path / "s", **options, code=2).stderr
    found = cita_sweep.sweep(images, tmp_path / "s", **options, folds=3)
    assert found.success_rate.dims == ("edge",)


def test_the_papers_descriptor_is_swept_by_its_window(made, tmp_path):
    command("sweep", made, tmp_path / "s", method="cita", iterations="2,4", nu=1, gamma=0.05)
    assert load(tmp_path / "s").confusion.sum() == 4 * 48 * 80


def test_a_sweeps_choice_goes_to_benchmark_and_train(made, tmp_path):
    sweep = made / "sweep.zarr"
    expected = summary(sweep)["held_out_pixels"]["mean_iou"]
    invoke(
        "benchmark", made / "images", *flags(from_sweep=sweep, methods=METHOD, out=tmp_path / "b")
    )
    assert summary(tmp_path / "b")["held_out_pixels"][0]["mean_iou"] == expected
    invoke(
        "train", made / "images", *flags(from_sweep=sweep, trust=METHOD, out=tmp_path / "same.json")
    )
    training = summary(tmp_path / "same.json")["training"]
    assert (training["estimate"], training["held_out_pixels"]["mean_iou"]) == ("nested", expected)

    images, masks = write_painted(tmp_path, range(10, 13), (48, 48))
    invoke(
        "train",
        images,
        *flags(masks=masks, from_sweep=sweep, trust=METHOD, out=tmp_path / "other.json"),
    )
    model = summary(tmp_path / "other.json")
    assert (model["training"]["estimate"], model["classes"][0]) == ("held-out", "=lath")
    assert "span=7" in model["method"]


def test_the_same_images_with_another_sample_flatter_a_sweeps_choice(made, tmp_path):
    options = {
        "trust": METHOD,
        "from_sweep": made / "sweep.zarr",
        "seed": 1,
        "sample_size": 100,
        "folds": 2,
    }
    with pytest.warns(cita_sweep.DataWarning, match="optimistic"):
        command("train", made, tmp_path / "m.json", **options)
    assert summary(tmp_path / "m.json")["training"]["estimate"] == "optimistic"


@pytest.mark.parametrize("kind", ["sweep", "benchmark", "train"])
def test_a_dry_run_writes_nothing(made, tmp_path, kind):
    more = ["--methods=cita-local"] * (kind == "benchmark")
    assert "Time: about" in command(kind, made, tmp_path / "out", "--dry-run", *more).stdout
    assert not list(tmp_path.iterdir())


def test_arrays_give_the_same_store_as_files(made, tmp_path):
    images, phases = zip(*(micrograph(seed, (48, 80)) for seed in range(4)), strict=True)
    masks = [VALUES[own] for own in phases]
    found = cita_sweep.sweep(list(images), out=tmp_path / "s", masks=masks, **GRID, **QUICK)
    np.testing.assert_array_equal(found.confusion, load(made / "sweep.zarr").confusion)
