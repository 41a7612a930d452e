import csv
import io
import json
import re
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, flags, invoke, save, texture

import cita_sweep
from cita_sweep import DataWarning, InputError
from cita_sweep.images.options import Decoding
from cita_sweep.runs import predict
from cita_sweep.store.model import Model
from cita_sweep.store.results import open_results

pytestmark = pytest.mark.usefixtures("client")
KINDS = {"=fine": 0, "coarse": 8}


def predictions(*arguments):
    return list(csv.DictReader(io.StringIO(invoke("predict", *arguments, "--csv").stdout)))


@pytest.fixture(scope="module")
def tiled(tmp_path_factory, client):
    """The default method, on 64 tiles of each kind."""
    folder = tmp_path_factory.mktemp("tiled")
    for name, kind in KINDS.items():
        save(folder / f"in/{name}.png", texture(kind, 0, (256, 256)))
    invoke("train", folder / "in", *flags(out=folder / "model.json", tile=32))
    return folder / "model.json"


def write_new(folder, kind, count, shape=(32, 32)):
    for seed in range(1, count + 1):
        save(folder / f"{kind}-{seed:02}.png", texture(kind, seed, shape))
    return folder


def test_a_model_carries_its_range_and_tiles_to_new_images(tmp_path):
    for name, kind in KINDS.items():
        save(tmp_path / f"in/{name}.png", texture(kind, 0, (128, 128)) * np.uint16(16))
        save(tmp_path / f"new/{kind}.png", texture(kind, 1, (70, 90)) * np.uint16(16))
    model = tmp_path / "model.json"
    assert (
        "100.0"
        in invoke("train", tmp_path / "in", *flags(out=model, tile=32, range="0:4080")).stdout
    )
    rows = predictions(model, tmp_path / "new")
    assert [(row["file"], row["label"]) for row in rows] == [
        ("0.png", "'=fine"),
        ("8.png", "coarse"),
    ]
    assert all(0.9 < float(row["probability"]) <= 1 for row in rows)
    assert "8.png  coarse" in invoke("predict", model, tmp_path / "new/8.png").stdout
    assert {path.name for path in tmp_path.iterdir()} == {"in", "new", "model.json"}


def test_training_from_a_sweep(swept, images, tmp_path):
    assert "(nested" in invoke("train", images, *flags(out=tmp_path / "m", from_sweep=swept)).stdout
    model, peak = json.loads((tmp_path / "m").read_text()), open_results(swept).peak()
    assert len(model["weights"]) == peak["iterations"]
    assert model["training"]["success_rate"] == open_results(swept).nested()["success_rate"]
    with pytest.warns(DataWarning, match="optimistic"):
        said = invoke("train", images, *flags(out=tmp_path / "m", from_sweep=swept, seed=1)).stdout
    assert "(optimistic" in said


def test_a_model_never_imports_code_unasked(images, tmp_path):
    invoke("train", images, *flags(out=tmp_path / "m", method="numpy:diagonal"))
    assert "--trust numpy:diagonal" in invoke("predict", tmp_path / "m", images, code=2).stderr
    assert len(predictions(tmp_path / "m", images, "--trust", "numpy:diagonal")) == 30


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x80\x04pickle", "not a cita-sweep model"),
        (b"[]", "not a cita-sweep model"),
        (b'{"kind": "model", "format_version": 5}', "Upgrade"),
    ],
)
def test_other_files_are_neither_loaded_nor_overwritten(images, tmp_path, content, message):
    (tmp_path / "m").write_bytes(content)
    assert message in invoke("predict", tmp_path / "m", images, code=2).stderr
    invoke("train", images, "--out", tmp_path / "m", code=2)
    assert (tmp_path / "m").read_bytes() == content


def test_strangers_are_unknown_and_a_batch_of_them_is_warned_of(tiled, tmp_path):
    save(tmp_path / "black.png", np.zeros((32, 32), np.uint8))
    save(tmp_path / "stripes.png", np.tile(np.uint8([0, 255]), (32, 16)))
    save(tmp_path / "tiny.png", texture(0, 1, (4, 4)))
    save(tmp_path / "usual.png", texture(0, 1, (32, 32)))
    with pytest.warns(DataWarning) as caught:
        rows = predictions(tiled, tmp_path)
    assert list(rows[0]) == ["file", "label", "probability", "unknown", "novelty"]
    assert [row["unknown"] for row in rows] == ["true", "true", "true", "false"]
    assert [float(row["probability"]) > 0.9 for row in rows] == [False, False, False, True]
    assert "3 of 4 images are unknown" in str(caught[0].message)
    assert "32×32: tiny.png is 4×4" in str(caught[1].message)


def test_pooling_hides_neither_a_foreign_tile_nor_another_class(tiled, tmp_path):
    for name, tile in (("foreign", 0), ("other", texture(8, 1, (32, 32))), ("plain", None)):
        mosaic = texture(0, 1, (128, 128))
        mosaic[32:64, 32:64] = mosaic[32:64, 32:64] if tile is None else tile
        save(tmp_path / f"{name}.png", mosaic)
    with pytest.warns(DataWarning, match="1 image are of different classes: other.png"):
        foreign, other, plain = predict.predict(Model.load(tiled), str(tmp_path))
    assert (foreign["unknown"], plain["unknown"]) == (True, False)
    assert other["probability"] < foreign["probability"] < plain["probability"] - 0.02


def test_the_false_alarm_rate_can_be_set_at_any_time(tiled, tmp_path):
    folder = write_new(tmp_path / "new", 0, 40)
    rows = predictions(tiled, folder, "--false-alarm-rate", "40%")
    assert 6 < sum(row["unknown"] == "true" for row in rows) < 26
    assert all((row["unknown"] == "true") == (10 ** -float(row["novelty"]) < 0.4) for row in rows)
    options = flags(out=tmp_path / "m", tile=32, method="glcm")
    assert "0.01 or 1%" in invoke("train", folder, *options, "--false-alarm-rate=5", code=2).stderr
    invoke("train", tiled.parent / "in", *options, "--false-alarm-rate=0.05")
    assert Model.load(tmp_path / "m").false_alarm_rate == 0.05


def test_several_paths_give_the_same_rows_here_and_on_a_cluster(tiled, tmp_path, client, log):
    first, second = write_new(tmp_path / "a", 0, 20), write_new(tmp_path / "b", 0, 2)
    paths = second / "0-01.png", first, second
    rows = predictions(tiled, *paths)
    assert [row["file"] for row in rows[:2]] == [str(paths[0]), str(first / "0-01.png")]
    assert "23 of 23 images" in log.text
    assert predictions(tiled, *paths, "--scheduler", client.scheduler.address) == rows


def test_rows_come_before_later_files_are_read_and_every_bad_file_is_named(tiled, tmp_path):
    write_new(tmp_path, 0, 2)
    for name in ("y.png", "z.png"):
        (tmp_path / name).write_bytes(b"no image")
    failed = invoke("predict", tiled, tmp_path, code=2)
    assert "0-02.png" in failed.stdout
    assert all(name in failed.stderr for name in ("y.png", "z.png"))
    invoke("predict", tiled, tmp_path, "--out", tmp_path / "out/labels.csv", code=2)
    assert list((tmp_path / "out").iterdir()) == []
    (tmp_path / "out").rmdir()
    with pytest.warns(DataWarning, match="Skipping 2 images"):
        assert len(predictions(tiled, tmp_path, "--skip-unreadable")) == 2


def test_one_image_is_labelled_without_the_heavy_libraries(tiled, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "cita_sweep", "predict", tiled]
    result = subprocess.run(
        [*command, write_new(tmp_path, 8, 1)], capture_output=True, text=True, check=True
    )
    assert "coarse" in result.stdout
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert not imported & {"dask", "numba", "scipy", "sklearn", "pandas", "zarr", "fsspec"}


def test_evaluation_counts_what_predict_says(tiled, tmp_path):
    write_new(tmp_path / "=fine", 0, 6)
    write_new(tmp_path / "coarse", 8, 3)
    save(tmp_path / "coarse/wrong.png", texture(0, 50, (32, 32)))
    save(tmp_path / "void/black.png", np.zeros((32, 32), np.uint8))
    with pytest.warns(DataWarning, match="does not know the class 'void'"):
        found = json.loads(invoke("evaluate", tiled, tmp_path, "--json").stdout)
    assert (found["success_rate"], found["balanced_success_rate"]) == (90, 87.5)
    assert found["interval"] == pytest.approx([59.58, 98.21], abs=0.01)
    assert [row["success_rate"] for row in found["classes"]] == [100, 75, None]
    assert found["confusions"] == [{"class": "coarse", "taken_for": "=fine", "images": 1}]
    assert (found["unknown"], found["in_training_set"]) == (1, 0)
    text = invoke("evaluate", tiled, tmp_path, "--exclude", "void/*").stdout
    assert "90.0 % (95 % interval 59.6 to 98.2)" in text
    assert "coarse  =fine      1" in text


def test_evaluation_lists_the_surest_mistakes_first_and_gives_precisions(tiled, tmp_path):
    write_new(tmp_path / "=fine", 0, 25)
    for seed in range(50, 68):  # all fine in truth, so nothing is ever called coarse
        save(tmp_path / f"coarse/{seed}.png", texture(seed % 3, seed, (32, 32)))
    with warnings.catch_warnings(action="ignore"):
        found = cita_sweep.evaluate(tiled, tmp_path, seed=1)
        text, whole = (invoke("evaluate", tiled, tmp_path, *f).stdout for f in ([], ["--all"]))
        said = {row["file"]: float(row["probability"]) for row in predictions(tiled, tmp_path)}
    assert [row["precision"] for row in found["classes"]] == [pytest.approx(100 * 25 / 43), None]
    wrong = sorted((name for name in said if "coarse" in name), key=lambda name: -said[name])
    assert wrong != sorted(wrong)
    assert [(m["file"], m["class"], m["taken_for"]) for m in found["misclassified"]] == [
        (name, "coarse", "=fine") for name in wrong
    ]
    assert all(words in text for words in ("58.1 %", "never predicted", "3 more (add --all"))
    listed = [re.findall(r"coarse/\d+.png", output) for output in (text, whole)]
    assert listed == [wrong[:15], wrong]


def test_evaluation_knows_training_images_under_other_names(tiled, tmp_path):
    write_new(tmp_path / "=fine", 0, 2)
    save(tmp_path / "coarse/renamed.bmp", texture(8, 0, (256, 256)))
    with pytest.warns(DataWarning, match="held 1 of these 3 images.*renamed.bmp"):
        invoke("evaluate", tiled, tmp_path)


def test_evaluation_refuses_other_classes(tiled, images):
    assert "knows only '=fine', 'coarse'" in invoke("evaluate", tiled, images, code=2).stderr


def test_training_takes_the_options_of_a_benchmark(tmp_path):
    write_new(tmp_path / "in/a", 0, 12)
    write_new(tmp_path / "in/b", 1, 4)
    options = flags(out=tmp_path / "m", method="glcm", folds=4, shrinkage=0.2, priors="equal")
    assert "Tasks:" in invoke("train", tmp_path / "in", *options, "--dry-run").stdout
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    said = invoke("train", tmp_path / "in", *options, "--metric=balanced").stdout
    assert all(text in said for text in (", balanced", "75.0 %", "from only 16 images"))
    described = invoke("info", tmp_path / "m").stdout
    assert all(text in described for text in ("a (12), b (4)", "32×32", "0.2, equal priors"))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_format_predicts_as_when_it_was_written_also_saved_again(version, tmp_path):
    original = DATA / f"format-{version}/model.json"
    Model.load(original).save(tmp_path / "again.json")
    content = json.loads((tmp_path / "again.json").read_text())
    assert content | {"written_by": ""} == json.loads(original.read_text()) | {"written_by": ""}
    for kind in (0, 4, 8):
        save(tmp_path / f"new/{kind}.png", texture(kind, 99))
    expected = json.loads((DATA / "model_predictions.json").read_text())[str(version)]
    for model in (original, tmp_path / "again.json"):
        rows = predict.predict(Model.load(model), str(tmp_path / "new"))
        pd.testing.assert_frame_equal(pd.DataFrame(rows), pd.DataFrame(expected), rtol=1e-6)
    assert f"format {version}" in invoke("info", original).stdout


def test_a_model_built_as_in_format_1_gives_the_plain_posteriors():
    arrays = np.ones(1), np.array([[0.0, 1.0]]), np.zeros(2)
    model = Model("cita", {}, Decoding(), None, ["a", "b"], *arrays, {})
    assert model.probabilities(np.array([1 + np.log(3)])) == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("part", ["means", "axes", "variances"])
def test_a_model_whose_parts_do_not_fit_is_refused(part, tmp_path):
    model = shutil.copy(DATA / "format-2/model.json", tmp_path / "m")
    content = json.loads(model.read_text())
    geometry = content["confidence"]["geometry"]
    geometry[part] = geometry["scale" if part != "variances" else "directions"]
    model.write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged"):
        Model.load(model)
