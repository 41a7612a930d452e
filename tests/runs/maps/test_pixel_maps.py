"""Maps by a model of masks."""

import json
import shutil

import numpy as np
import pytest
import tifffile
import zarr
from helpers import (
    COMMAND,
    assert_same_store,
    flags,
    invoke,
    load,
    run,
    save,
    snapshot,
    started,
    wait_for,
)
from micrographs import METHOD, QUICK, VALUES, micrograph, write_painted
from PIL import Image

import cita_sweep
from cita_sweep import DataWarning
from cita_sweep.images.rasters import tiff_layer
from cita_sweep.runs.maps import stores
from cita_sweep.runs.models.predictor import Predictor
from cita_sweep.store.model import Model

pytestmark = pytest.mark.usefixtures("client")
SHAPE = 45, 2100  # three pieces


@pytest.fixture(scope="module")
def made(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("made")
    images, masks = write_painted(folder, range(4))
    options = flags(masks=masks, out=folder / "m.json", false_alarm_rate="0.01%", folds=2, **QUICK)
    invoke("train", images, "--method=cita-local(normalise=true)", *options)
    save(folder / "wide.png", micrograph(9, SHAPE)[0])
    invoke("map", folder / "m.json", folder / "wide.png", "--out", folder / "map.zarr")
    return folder


def test_a_map_is_what_the_model_says_of_each_pixel(made):
    found, (image, phases) = load(made / "map.zarr"), micrograph(9, SHAPE)
    assert (np.array([2, 0, 1])[phases] == found.class_index).mean() > 0.7
    np.testing.assert_array_equal(found.pixels, np.bincount(found.class_index.values.ravel()))
    predictor = Predictor(Model.load(made / "m.json"))
    y, x = (axis.ravel() for axis in np.meshgrid(found.probe_y, found.probe_x, indexing="ij"))
    features = predictor.method.dense(32).at(image[None, ..., None], y, x)
    probability, novelty = predictor.model.assess(features)
    np.testing.assert_allclose(found.probability.values.reshape(-1, 3), probability, atol=1e-4)
    np.testing.assert_allclose(found.novelty.values.ravel(), novelty, atol=1e-3)
    np.testing.assert_array_equal(found.class_index.values[y, x], probability.argmax(axis=1))


def test_neither_blocks_nor_workers_change_a_map(made, tmp_path):
    run("map", made / "m.json", made / "wide.png", *flags(out=tmp_path / "here", block_size=2))
    assert_same_store(tmp_path / "here", made / "map.zarr")


def test_large_tiff_and_ome_zarr_give_the_same_map(made, tmp_path, monkeypatch):
    monkeypatch.setattr(tiff_layer, "MOST_PIXELS_DECODED_WHOLE", 100)
    image = micrograph(9, SHAPE)[0]
    tifffile.imwrite(tmp_path / "tiled.tif", image, tile=(32, 256), compression="zlib")
    tifffile.imwrite(tmp_path / "striped.tif", image, rowsperstrip=8)
    axes, levels = [{"name": "y"}, {"name": "x"}], [{"path": "0"}]
    ome = {"ome": {"multiscales": [{"axes": axes, "datasets": levels}]}}
    zarr.create_group(tmp_path / "c.zarr", attributes=ome).create_array("0", data=image)
    maps = cita_sweep.map_image(made / "m.json", tmp_path)
    assert len(maps) == 3
    for found in (*maps, cita_sweep.map_image(made / "m.json", f"{tmp_path}/c.zarr/")):
        np.testing.assert_array_equal(found.class_index, load(made / "map.zarr").class_index)


def test_a_map_resumes_from_its_configuration_and_is_repaired(made, tmp_path):
    folder = shutil.copytree(made, tmp_path / "copy")
    store = folder / "map.zarr"
    (store / "class_index/c/0/1").unlink()
    kept, config = snapshot(store, "class_index/c/*/*"), invoke("info", store, "--config").stdout
    assert "block-size" not in config  # the store's is a piece's side, and the flag counts pieces
    assert "verify --repair" in invoke("info", store, code=2).stderr
    (folder / "run.toml").write_text(f'{config}out = "map.zarr"\ntable = "shares.csv"')
    invoke("map", "--config", folder / "run.toml")
    assert kept.items() < snapshot(store, "class_index/c/*/*").items()
    assert "=lath" in (folder / "shares.csv").read_text()
    for chunk in ("novelty/c/0/2", "pixels/c/0", "picture/c/0/0/0", "probe_x/c/0"):
        (store / chunk).write_bytes(b"rubbish")
    invoke("verify", store, "--repair")
    assert_same_store(store, made / "map.zarr")


@pytest.mark.slow
def test_a_killed_run_resumes(made, tmp_path):
    for at in range(8):
        save(tmp_path / f"in/{at}.png", micrograph(9, SHAPE)[0])
    command = "map", made / "m.json", tmp_path / "in", "--out", tmp_path / "maps"
    with started(*COMMAND, *command):
        wait_for(lambda: snapshot(tmp_path, "maps/0.zarr/class_index/c/*/*"))
    assert not (tmp_path / "maps/7.zarr/pixels/c").exists()
    invoke(*command)
    for at in range(8):
        assert_same_store(tmp_path / f"maps/{at}.zarr", made / "map.zarr")


def test_a_long_run_says_how_long(made, log, monkeypatch):
    invoke("map", made / "m.json", made / "images/0.png", "--csv")
    monkeypatch.setattr(stores, "SECONDS_WORTH_A_NOTICE", 0)
    log.clear()
    invoke("map", made / "m.json", made / "wide.png")
    assert log.text.count("This will take about") == 1


def test_an_image_unlike_the_training_ones_is_named(made):
    stripes = np.tile(np.array([0, 255], np.uint8), (40, 20))
    with pytest.warns(DataWarning, match="unlike the training images"):
        found = cita_sweep.map_image(made / "m.json", [stripes, stripes[:1, :2]])
    assert [own.class_index.shape for own in found] == [(40, 40), (1, 2)]
    assert found[0].share.sum() == pytest.approx(100)


def with_palette(phases):
    mask = Image.fromarray((phases + 1).astype(np.uint8))
    mask.putpalette([0, 0, 0, 255, 0, 0, 0, 200, 0, 9, 9, 250])
    return mask


PAINTS = {
    "gray": VALUES.__getitem__,
    "palette": with_palette,
    "deep": np.array([0, 300, 65535], np.uint16).__getitem__,
    "colour": np.array([(255, 255, 255), (255, 0, 0), (0, 0, 255)], np.uint8).__getitem__,
}


@pytest.mark.parametrize("kind", PAINTS)
def test_a_label_image_is_like_the_masks_and_as_large_as_the_file(kind, tmp_path):
    images, masks = write_painted(tmp_path, range(2), (64, 80), PAINTS[kind])
    model, crop = tmp_path / "m.json", "bottom=10,left=3"
    options = flags(masks=masks, out=model, method=METHOD, sample_size=500, crop=crop)
    invoke("train", images, *options)
    mask = Image.open(masks / "0.png")
    for name in ("labels.png", "labels.tif"):
        options = flags(label_image=tmp_path / name, trust=METHOD)
        assert "cropped off" in invoke("map", model, images / "0.png", *options).stdout
        labels = Image.open(tmp_path / name)
        assert (labels.mode, labels.size) == (mask.mode, mask.size)
        assert (labels.getpalette() or [])[3:12] == (mask.getpalette() or [])[3:12]
        found, painted = np.atleast_3d(labels), np.atleast_3d(mask)
        assert (found == painted).all(axis=2)[:-10, 3:].mean() > 0.7
        assert (found[-10:] == found[0, 0]).all()
        assert not (painted == found[0, 0]).all(axis=2).any()
    shares = cita_sweep.map_image(model, images / "0.png", tmp_path / "map", trust=METHOD)
    assert (shares.x[0], shares.pixels.sum()) == (3, 54 * 77)
    assert json.loads(invoke("info", tmp_path / "map", "--json").stdout)["complete"]
