"""Many images at once, their tables and their pictures."""

import gc
import io
import shutil
import tempfile

import numpy as np
import pandas as pd
import pytest
import tifffile
from helpers import DATA, flags, invoke, load, save, snapshot, texture
from micrographs import micrograph
from PIL import Image

import cita_sweep
from cita_sweep import CitaClassifier
from cita_sweep.options import MapRequest
from cita_sweep.runs.maps.mapping import map_images
from cita_sweep.runs.maps.stores import OpenMap

pytestmark = [
    pytest.mark.usefixtures("client"),
    pytest.mark.filterwarnings("ignore:Much of:cita_sweep.DataWarning"),
]
MODEL = DATA / "format-4/mask-model.json"


def maps_of(images, out):
    return map_images(MapRequest(model=MODEL, images=images, out=out))


@pytest.fixture(scope="module")
def classifier(client):
    plates = [texture(kind, seed, (64, 64)) for kind in (0, 8) for seed in range(4)]
    return CitaClassifier("gldm", tile=16).fit(plates, np.repeat(["fine", "coarse"], 4))


def write_images(folder, *names):
    for seed, name in enumerate(names):
        save(folder / name, micrograph(seed, (32, 40))[0])
    return folder


def test_each_image_has_its_rows_and_its_files(tmp_path):
    images = write_images(tmp_path / "in", "=a.png", "x/b.png", "y/b.png")
    scale = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
    tifffile.imwrite(images / "scaled.tif", micrograph(5, (32, 40))[0], **scale)
    out, table = tmp_path / "out", tmp_path / "new/shares.csv"
    options = flags(out=out, label_image=out, overlay=out, table=table)
    said = invoke("map", MODEL, images, *options).stdout
    assert "Area, µm²" in said
    rows = pd.read_csv(table).set_index("file")
    assert rows.loc["'=a.png", "class"].tolist() == ["'=lath", "carbide", "matrix"]
    assert rows.area_um2.dropna().to_dict().keys() == {"scaled.tif"}
    assert rows.area_um2.sum() == pytest.approx(32 * 40 / 4)
    for file, name in {"'=a.png": "=a", "x/b.png": "x/b", "y/b.png": "y/b"}.items():
        labels = np.array(Image.open(out / f"{name}_labels.png"))
        counts = [(labels == value).sum() for value in (100, 255, 0)]
        assert rows.loc[file, "pixels"].tolist() == counts
        assert load(out / f"{name}.zarr").pixels.values.tolist() == counts
        assert Image.open(out / f"{name}_overlay.png").format == "PNG"
    assert invoke("map", MODEL, images, "--csv").stdout == table.read_text()
    (out / "x/b.zarr/pixels/c/0").unlink()
    invoke("verify", out / "x/b.zarr", "--repair")


def test_a_folder_of_one_image_can_grow(tmp_path):
    for names in (["a.png"], ["a.png", "b.png"]):
        invoke("map", MODEL, write_images(tmp_path / "in", *names), "--out", tmp_path / "maps")
    assert sorted(path.name for path in (tmp_path / "maps").iterdir()) == ["a.zarr", "b.zarr"]


def test_a_windowed_model_has_label_images_and_tables_too(classifier, tmp_path):
    image = np.hstack([texture(0, 9, (50, 48)), texture(8, 9, (50, 48)), np.zeros((50, 40), "u1")])
    found = cita_sweep.map_image(classifier, image, label_image=tmp_path / "labels.tif")
    labels = tifffile.imread(tmp_path / "labels.tif")
    assert [np.median(labels[:, at : at + 30]) for at in (0, 56, 106)] == [1, 0, 255]
    assert found.pixels.sel({"class": "fine"}) == (labels == 1).sum()
    classifier.save(tmp_path / "m.json")
    paths = save(tmp_path / "a.png", image), save(tmp_path / "b.png", image[:, :48])
    rows = pd.read_csv(io.StringIO(invoke("map", tmp_path / "m.json", *paths, "--csv").stdout))
    assert rows.pixels[:3].tolist() == [(labels == value).sum() for value in (0, 1, 255)]
    assert "unknown" in invoke("map", tmp_path / "m.json", *paths).stdout


def test_python_takes_paths_arrays_and_pil_images(tmp_path):
    path = write_images(tmp_path / "in", "a.png") / "a.png"
    image, model = np.array(Image.open(path)), cita_sweep.load_model(MODEL)
    expected = cita_sweep.map_image(MODEL, path)
    (of_folder,) = cita_sweep.map_image(MODEL, path.parent)
    listed = cita_sweep.map_image(model, [image, Image.open(path), path], tmp_path / "maps")
    for found in (of_folder, cita_sweep.map_image(model, image), *listed):
        np.testing.assert_array_equal(found.class_index, expected.class_index)
    assert (of_folder.attrs["name"], len(listed)) == ("a.png", 3)


def test_no_input_and_no_other_output_is_overwritten(tmp_path):
    images = write_images(tmp_path / "in", "a.png", "a_labels.png")
    (tmp_path / "link").symlink_to(images)
    model = shutil.copy(MODEL, tmp_path / "model.csv")
    png = shutil.copy(MODEL, tmp_path / "model.png")
    before, one, out = snapshot(tmp_path), images / "a.png", tmp_path / "out"
    for message, arguments in [
        ("the image itself", (model, images, "--label-image", images)),
        ("the image itself", (model, images, "--overlay", tmp_path / "link/{name}.png")),
        ("the model", (model, images, "--table", model)),
        ("--table: ", (model, one, "--table", one / "x.csv")),
        ("--overlay: ", (model, one, "--overlay", one / "new/x.png")),
        ("the model", (png, one, "--label-image", png)),
        ("one file", (model, images, "--label-image", out, "--overlay", out / "{name}.png")),
        ("one file", (model, one, "--out", out / "x.png", "--overlay", out / "x.png")),
    ]:
        assert message in invoke("map", *arguments, code=2).stderr
    assert snapshot(tmp_path) == before


def test_pictures_among_the_images_are_not_mapped_the_next_time(tmp_path):
    images = write_images(tmp_path, "a.png", "b.png")
    first, second = (invoke("map", MODEL, images, "--label-image", images, code=c) for c in (0, 2))
    assert "Wrote" in first.stdout
    assert "--exclude" in second.stderr


@pytest.mark.parametrize("kept", [False, True])
def test_what_is_held_does_not_grow_with_the_images(kept, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    images, out = [texture(0, seed, (8, 8)) for seed in range(6)], tmp_path / "maps"
    if kept:  # finished maps give the workers nothing to wait for
        list(maps_of(images, out))
    for at, _ in enumerate(maps_of(images, out if kept else None)):
        assert not list(tmp_path.glob("maps/*/.claim"))
        if at == len(images) - 1:
            gc.collect()
            assert sum(type(own) is OpenMap for own in gc.get_objects()) <= 2
            assert kept or len(list(tmp_path.glob("*/*.zarr"))) == 1
    assert not list(tmp_path.glob("cita-sweep-*"))


def test_a_stream_that_is_left_frees_its_stores(tmp_path):
    maps = maps_of([texture(0, seed, (8, 8)) for seed in range(4)], tmp_path / "maps")
    next(maps)
    assert list(tmp_path.glob("maps/*/.claim"))
    maps.close()
    assert not list(tmp_path.glob("maps/*/.claim"))
