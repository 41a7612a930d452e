import json
import re
import shutil

import numpy as np
import pytest
from helpers import DATA, assert_same_store, flags, invoke, load, save, snapshot, texture
from PIL import Image
from scipy.ndimage import gaussian_filter

from cita_sweep import CitaClassifier, DataWarning, load_model
from cita_sweep.runs.maps.mapping import map_image

pytestmark = pytest.mark.usefixtures("client")
METHOD = "cita(iterations=8)"


def trained(path, shape, count, **options):
    plates = [texture(kind, seed, shape) for kind in (0, 8) for seed in range(count)]
    CitaClassifier(METHOD, **options).fit(plates, np.repeat(["fine", "$x_"], count)).save(path)
    return path


@pytest.fixture(scope="module")
def mapped(tmp_path_factory, client):
    """A quarter is coarse, and the last 48 of 240 rows are blank."""
    folder = tmp_path_factory.mktemp("mapped")
    image = texture(0, 50, (240, 196))
    image[:192, 130:], image[192:] = texture(8, 50, (192, 66)), 0
    save(folder / "image.png", image)
    trained(folder / "model.json", (128, 128), 4, tile=32)
    options = flags(out=folder / "map.zarr", block_size=4)
    return (
        folder,
        image,
        invoke("map", folder / "model.json", folder / "image.png", *options).stdout,
    )


def test_a_map_finds_the_regions_and_their_shares(mapped):
    folder, _, said = mapped
    found = load(folder / "map.zarr")
    assert (found.class_index.dims, found.class_name.values.tolist()) == (
        ("y", "x"),
        ["$x_", "fine"],
    )
    np.testing.assert_array_equal(found.x, [*range(16, 177, 8), 180])
    for y, x, index in ((slice(176), slice(112), 1), (slice(176), slice(148, None), 0)):
        assert (found.class_index.sel(y=y, x=x) == index).mean() > 0.9
    assert (found.class_index.sel(y=slice(208, None)) == -1).all()
    shares = json.loads(invoke("info", folder / "map.zarr", "--json").stdout)["shares"]
    assert [row["share"] for row in shares] == pytest.approx([27, 53, 20], abs=9)
    assert sum(row["pixels"] for row in shares) == 240 * 196
    assert f"unknown  {shares[-1]['share']:.2f} %" in said
    invoke("export", folder / "map.zarr", "--out", folder / "shares.csv")
    assert f"unknown,{shares[-1]['share']}," in (folder / "shares.csv").read_text()


def test_each_window_is_what_the_model_says_of_those_pixels(mapped):
    folder, image, _ = mapped
    row = load(folder / "map.zarr").sel(y=56)
    windows = [image[40:72, int(x) - 16 : int(x) + 16] for x in row.x[:8]]
    classifier = load_model(folder / "model.json")
    np.testing.assert_allclose(row.probability[:8], classifier.predict_proba(windows), rtol=1e-5)
    np.testing.assert_allclose(row.novelty[:8], classifier.novelty(windows), rtol=1e-5)


def test_any_blocking_gives_the_same_map(mapped, tmp_path):
    inputs = mapped[0] / "model.json", mapped[0] / "image.png"
    invoke("map", *inputs, *flags(out=tmp_path / "one.zarr", overlay=tmp_path / "map.png"))
    assert min(Image.open(tmp_path / "map.png").size) > 240
    assert_same_store(tmp_path / "one.zarr", mapped[0] / "map.zarr")


def test_classes_do_not_depend_on_the_rows_that_are_voted_at_once(mapped, tmp_path, monkeypatch):
    folder = shutil.copytree(mapped[0], tmp_path / "copy")
    (folder / "map.zarr/class_index/c/0/0").unlink()
    monkeypatch.setattr("cita_sweep.runs.maps.windows.ROWS_AT_ONCE", 5)
    invoke("verify", folder / "map.zarr", "--repair")
    assert_same_store(folder / "map.zarr", mapped[0] / "map.zarr")


def test_a_region_as_small_as_a_window_is_found(mapped, tmp_path):
    image = texture(0, 51, (96, 160))
    image[32:64, 32:64], image[32:64, 96:128] = texture(8, 51, (32, 32)), 0
    path = save(tmp_path / "image.png", image)
    invoke("map", mapped[0] / "model.json", path, "--out", tmp_path / "map.zarr")
    row = load(tmp_path / "map.zarr").class_index.sel(y=48)
    assert row.sel(x=[16, 48, 112, 144]).values.tolist() == [1, 0, -1, 1]


def grain(sigma, side, seed):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), sigma)
    return np.clip(128 + 35 * field / field.std(), 1, 254).astype(np.uint8)


def test_grains_get_their_share_though_mixed_windows_lean_to_the_ground(tmp_path):
    plates = [grain(sigma, 160, seed) for seed, sigma in enumerate([0.7] * 4 + [1.5] * 4)]
    model = CitaClassifier(tile=32).fit(plates, np.repeat(["fine", "grains"], 4)).model_
    is_grain = np.hypot(*(np.indices((300, 300)) % 100 - 50)) < 26
    image = np.where(is_grain, grain(1.5, 300, 8), grain(0.7, 300, 9))
    results = map_image(model, image, tmp_path / "map.zarr")
    _, grains, unknown = results.shares()["share"]
    assert 100 * results["probability"].argmax(axis=-1).mean() < 100 * is_grain.mean() - 10
    assert grains == pytest.approx(100 * is_grain.mean(), abs=5)
    assert unknown < 2


@pytest.mark.parametrize(
    ("stride", "centres"), [(32, [16, 48, 79]), (63, [16, 79]), (99, [16, 79])]
)
def test_a_last_window_sees_each_edge(mapped, tmp_path, stride, centres):
    image = texture(8, 52, (95, 95))
    image[:64, :64] = texture(0, 52, (64, 64))
    model = mapped[0] / "model.json"
    results = map_image(model, image, tmp_path / "map.zarr", stride, false_alarm_rate=1e-9)
    assert results["y"].tolist() == results["x"].tolist() == centres
    expected = np.zeros((len(centres),) * 2)
    expected[:-1, :-1] = 1
    np.testing.assert_array_equal(results["class_index"], expected)


def test_a_map_begun_without_windows_at_the_edges_resumes_without_them(
    mapped, tmp_path, monkeypatch
):
    command = "map", mapped[0] / "model.json", mapped[0] / "image.png", "--stride=24", "--out"
    with monkeypatch.context() as patch:
        patch.setattr("cita_sweep.runs.maps.windows.has_flush_windows", lambda root: False)
        invoke(*command, tmp_path / "whole.zarr")
    store = shutil.copytree(tmp_path / "whole.zarr", tmp_path / "begun.zarr")
    for name in ("probability", "class_index", "x"):
        shutil.rmtree(store / name / "c")
    invoke(*command, store)
    assert_same_store(store, tmp_path / "whole.zarr")
    assert load(store).x.values.tolist() == list(range(16, 161, 24))


def test_a_model_whose_classes_fill_a_corner_of_each_image_points_to_masks(mapped, tmp_path):
    for seed in range(20):
        plate = texture(0, seed, (128, 128))
        if seed % 2:
            plate[:32, :32] = texture(8, seed, (32, 32))
        save(tmp_path / f"plates/{'flawed' if seed % 2 else 'sound'}/{seed}.png", plate)
    model, advice = tmp_path / "model.json", "a map of this model will mislead.* train with "
    said = invoke("train", tmp_path / "plates", *flags(out=model, tile=32, method=METHOD)).stdout
    assert re.search(advice + "--masks", said)
    assert re.search(advice + "--masks", invoke("info", model).stdout)
    with pytest.warns(DataWarning, match=advice + "`masks`"):
        map_image(model, mapped[1], tmp_path / "map.zarr", 64)
    assert "--masks" not in invoke("info", mapped[0] / "model.json").stdout


def test_a_map_resumes_and_refuses_other_inputs(mapped, tmp_path):
    folder = shutil.copytree(mapped[0], tmp_path / "copy")
    store, command = folder / "map.zarr", ("map", folder / "model.json", folder / "image.png")
    (store / "probability/c/2/0/0").unlink()
    (store / "class_index/c/0/0").unlink()
    kept = snapshot(store, "probability/c/**/*")
    invoke(*command, "--out", store)
    assert kept.items() < snapshot(store, "probability/c/**/*").items()
    assert_same_store(store, mapped[0] / "map.zarr")
    (store / "novelty/c/1/0").write_bytes(b"rubbish")
    invoke("verify", store, "--repair")
    assert_same_store(store, mapped[0] / "map.zarr")

    assert "--stride" in invoke(*command, "--out", store, "--stride=16", code=2).stderr
    save(folder / "image.png", mapped[1][::-1])
    assert "differ" in invoke(*command, "--out", store, code=2).stderr
    save(folder / "image.png", mapped[1])
    trained(folder / "model.json", (96, 96), 4, tile=32)
    assert "the model" in invoke(*command, "--out", store, code=2).stderr


def test_without_a_tile_the_window_is_the_training_size_and_a_crop_keeps_coordinates(tmp_path):
    model = trained(tmp_path / "m", (30, 44), 10, crop="top=10,left=4")
    image = save(tmp_path / "image.png", texture(0, 50, (60, 84)))
    invoke("map", model, image, *flags(out=tmp_path / "map.zarr", stride=20))
    found = load(tmp_path / "map.zarr")
    assert (found.y.values.tolist(), found.x.values.tolist()) == ([20, 40, 50], [24, 44, 64])


def test_what_cannot_be_mapped_is_refused_before_any_store(mapped, tmp_path):
    model, image = mapped[0] / "model.json", mapped[0] / "image.png"
    small = save(tmp_path / "in/small.png", texture(0, 0, (31, 64)))
    other = save(tmp_path / "other.png", texture(0, 0, (64, 64)))
    (tmp_path / "in/bad.png").write_bytes(b"no image")
    for message, arguments in {
        "too few for the model's window": (model, small),
        "bad.png cannot be used": (model, tmp_path / "in/bad.png"),
        "with --skip-unreadable": (model, tmp_path / "in"),
        "is for one image": (model, image, other, "--overlay", tmp_path / "x.png"),
        "--stride": (model, image, "--stride=0"),
        "must end in .png": (model, image, "--overlay=x.doc"),
        "the image itself": (model, image, "--overlay", image),
        "no window": (DATA / "format-1/model.json", image),
    }.items():
        assert message in invoke("map", *arguments, "--out", tmp_path / "out", code=2).stderr
    assert not (tmp_path / "out").exists()


def test_a_tiled_model_of_format_1_maps_without_unknowns(mapped, tmp_path):
    content = json.loads((DATA / "format-1/model.json").read_text())
    (tmp_path / "m").write_text(json.dumps(content | {"tile": 64}))
    with pytest.warns(DataWarning, match="no window will be unknown"):
        invoke(
            "map", tmp_path / "m", mapped[0] / "image.png", *flags(out=tmp_path / "o", stride=64)
        )
    assert (load(tmp_path / "o").class_index >= 0).all()
