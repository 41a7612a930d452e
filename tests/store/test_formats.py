"""Files that earlier releases wrote. Never regenerate them."""

import json
import shutil

import numpy as np
import pytest
import tifffile
import xarray as xr
from helpers import DATA, ROOT, invoke, load, save, texture
from image_files import read
from PIL import Image

import cita_sweep
from cita_sweep import open_store
from cita_sweep.descriptors.registry import Method
from cita_sweep.store.results import open_results, open_snapshot
from cita_sweep.store.schema.layout import VARIABLES

pytestmark = pytest.mark.usefixtures("client")
IMAGES = DATA / "format-1/images.zarr.zip"
SAMPLES = [
    (folder, name)
    for folder in sorted(DATA.glob("format-*"))
    for name in json.loads((folder / "sums.json").read_text())
]


def unpacked(folder, name, tmp_path):
    shutil.unpack_archive(DATA / folder / f"{name}.zarr.zip", tmp_path / f"{name}.zarr")
    return tmp_path / f"{name}.zarr"


@pytest.mark.parametrize(("folder", "name"), SAMPLES, ids=lambda part: getattr(part, "name", part))
def test_a_stored_sample_opens_whole(folder, name, tmp_path):
    archive = folder / f"{name}.zarr.zip"
    stored = open_store(archive).load(scheduler="sync")
    expected = json.loads((folder / "sums.json").read_text())[name]
    sums = {key: float(found.sum()) for key, found in stored.items() if found.dtype.kind in "biuf"}
    assert sums == pytest.approx(expected)
    classes = {"=lath", "carbide", "matrix"} if "legend" in stored.attrs else {"a", "b"}
    assert set(stored.class_name.values) == classes
    for command in ("info", "verify"):
        invoke(command, archive)
    if stored.attrs["kind"] in ("sweep", "benchmark"):
        invoke("report", archive, "--out", tmp_path / "report.html")


@pytest.mark.parametrize(
    ("folder", "name"),
    [s for s in SAMPLES if (s[0].name, s[1]) != ("format-2", "map")],
    ids=lambda part: getattr(part, "name", part),
)
def test_an_unfinished_sample_resumes_to_the_same_numbers(folder, name, tmp_path):
    store = unpacked(folder, name, shutil.copytree(folder, tmp_path / "inputs"))
    before = load(store).drop_vars("extraction_seconds", errors="ignore")
    results = open_snapshot(store)
    for variable in results.store.layout.variables("features", "scores", "summary", "regions"):
        shutil.rmtree(store / variable.name / "c", ignore_errors=True)
    has_own_images = results.has_masks or results.attributes["kind"] == "map"
    invoke("verify", store, "--repair", *([] if has_own_images else ["--images", IMAGES]))
    xr.testing.assert_allclose(load(store).drop_vars("extraction_seconds", errors="ignore"), before)


def test_a_sweep_of_format_1_is_brought_up_to_date_by_reuse(tmp_path, log):
    old = unpacked("format-1", "sweep", tmp_path)
    options = open_results(old).configuration() | {"images": IMAGES}
    with pytest.raises(cita_sweep.InputError, match="`reuse` this one"):
        cita_sweep.sweep(out=old, search="halving", **options)
    new = cita_sweep.sweep(reuse=old, **options)
    assert "To compute: 0 of" in log.text
    for name, values in load(old).items():
        xr.testing.assert_equal(new[name], values)
    assert new.balanced_success_rate.notnull().all()


def test_a_store_of_format_4_that_was_begun_without_images_resumes(tmp_path):
    shutil.copy(DATA / "format-4/grouped.zarr.zip", tmp_path)
    store = unpacked("format-4", "rescored", tmp_path)
    before = load(store)
    shutil.rmtree(store / "success_rate/c")
    with pytest.warns(cita_sweep.DataWarning, match="names of its groups"):
        cita_sweep.benchmark(None, store, reuse=tmp_path / "grouped.zarr.zip", seed=3)
    xr.testing.assert_equal(load(store), before)


def test_an_ingested_set_of_format_3_has_the_images_of_format_1():
    old, new = (read(DATA / f"format-{number}/images.zarr.zip") for number in (1, 3))
    assert new.fingerprint == old.fingerprint


def test_a_model_of_format_1_predicts(tmp_path):
    save(tmp_path / "new/x.png", texture(8, 99))
    output = invoke("predict", DATA / "format-1/model.json", tmp_path / "new", "--csv").stdout
    assert "x.png,b," in output


def test_a_model_of_masks_of_format_4_maps_as_it_did(tmp_path):
    folder, labels = DATA / "format-4", tmp_path / "labels.png"
    invoke("map", folder / "mask-model.json", folder / "new/images/7.png", "--label-image", labels)
    np.testing.assert_array_equal(Image.open(labels), Image.open(folder / "labels.png"))


def test_cita_local_gives_the_features_that_saved_models_expect():
    picture = np.array(Image.open(DATA / "format-4/colour.png"))[None]
    found = Method.parse("cita-local").dense(32).at(picture, np.array([0, 21]), np.array([3, 30]))
    np.testing.assert_allclose(found, np.load(DATA / "format-4/cita-local.npy"), 1e-3, 1e-4)


@pytest.mark.parametrize("number", [2, 3])
def test_a_map_begun_by_an_earlier_release_resumes(number, tmp_path, monkeypatch):
    folder = shutil.copytree(DATA / "earlier-maps", tmp_path / "inputs")
    store = unpacked("earlier-maps", f"format-{number}", folder)
    before, model, image = load(store), folder / f"model-{number}.json", folder / "image.png"
    # Those releases had one digest for all images, and not another for large ones.
    monkeypatch.setattr("cita_sweep.images.rasters.tiff_layer.MOST_PIXELS_DECODED_WHOLE", 100)
    tifffile.imwrite(folder / "large.tif", np.array(Image.open(image)), tile=(16, 16))
    for how in (
        ("map", model, image, "--out", store),
        ("map", model, folder / "large.tif", "--out", store),
        ("verify", store, "--repair"),
    ):
        for chunk in ("probability/c/1/0/0", "class_index/c/0/0"):
            (store / chunk).unlink()
        invoke(*how)
        after = load(store)
        xr.testing.assert_allclose(*(found.drop_vars("class_index") for found in (after, before)))
        assert (after.class_index == before.class_index).mean() > 0.8  # the vote has changed
    assert after.attrs["format_version"] == number


def test_a_newer_format_is_refused(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] += 1
    (store / "zarr.json").write_text(json.dumps(root))
    assert "Upgrade" in invoke("info", store, code=2).stderr


def test_the_format_page_lists_every_variable():
    page = (ROOT / "docs/reference/formats.md").read_text()
    for variable in {variable for variables in VARIABLES.values() for variable in variables}:
        assert f"| `{variable.name}` | {', '.join(variable.dims)} | {variable.dtype} |" in page
