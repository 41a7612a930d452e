"""`train --masks` and `evaluate --masks`."""

import json
import shutil

import numpy as np
import pytest
from helpers import DATA, assert_same_store, flags, invoke, load, run, save, snapshot
from micrographs import QUICK, VALUES, micrograph, write_painted
from PIL import Image
from sklearn.metrics import accuracy_score, jaccard_score

import cita_sweep
from cita_sweep import DataWarning, InputError
from cita_sweep.runs.models.describe import describe_model
from cita_sweep.store.model import Model

pytestmark = pytest.mark.usefixtures("client")


@pytest.fixture(scope="module")
def made(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("made")
    images, masks = write_painted(folder / "old", range(3))
    invoke("train", images, *flags(masks=masks, out=folder / "m.json", **QUICK))
    write_painted(folder, [10, 11], (70, 90))
    evaluated(folder, "--out", folder / "e.zarr")
    return folder


def evaluated(folder, *more, code=0):
    inputs = folder / "m.json", folder / "images", "--masks", folder / "masks"
    return invoke("evaluate", *inputs, *more, code=code)


def test_the_text_gives_the_worst_images_error_and_calls_two_images_few(made):
    figures, text = json.loads(evaluated(made, "--json").stdout), evaluated(made).stdout
    worst = max(image["share_error"] for image in figures["images"])
    assert f"and {worst:.1f} in a single one" in text
    assert text.count("Only 2 images could be tested") == 1


def test_the_figures_are_scikit_learns_on_the_label_images(made, tmp_path):
    figures = json.loads(evaluated(made, "--json").stdout)
    invoke("map", made / "m.json", made / "images", "--label-image", tmp_path / "{name}.png")
    truth, found = (
        np.array([np.ravel(Image.open(folder / f"{seed}.png")) for seed in (10, 11)])
        for folder in (made / "masks", tmp_path)
    )
    pooled, values = (truth.ravel(), found.ravel()), [100, 255, 0]
    assert figures["pixel_accuracy"] == pytest.approx(100 * accuracy_score(*pooled))
    assert figures["mean_iou"] == pytest.approx(100 * jaccard_score(*pooled, average="macro"))
    ious = 100 * jaccard_score(*pooled, labels=values, average=None)
    assert [row["iou"] for row in figures["classes"]] == pytest.approx(ious)
    errors = np.array([100 * ((found == v).mean(1) - (truth == v).mean(1)) for v in values])
    assert figures["share_error"] == pytest.approx(abs(errors.mean(1)).max())
    largest = [row["largest_share_error"] for row in figures["classes"]]
    assert largest == pytest.approx(abs(errors).max(1))
    by_image = [row["pixel_accuracy"] for row in figures["images"]]
    assert by_image == pytest.approx(sorted(100 * (truth == found).mean(1)))
    assert (figures["in_training_set"], figures["pixel_accuracy"] > 65) == (0, True)


def test_one_process_trains_the_model_that_workers_do(made, tmp_path):
    options = flags(masks=made / "old/masks", out=tmp_path / "m.json", block_size=170, **QUICK)
    said = run("train", made / "old/images", *options).stdout
    assert "3 held-out images" in said
    assert [path.name for path in tmp_path.iterdir()] == ["m.json"]
    ours, theirs = (Model.load(folder / "m.json") for folder in (tmp_path, made))
    np.testing.assert_array_equal(ours.weights, theirs.weights)
    assert ours.training == theirs.training


def test_an_evaluation_resumes_and_is_repaired(made, tmp_path):
    folder = shutil.copytree(made, tmp_path / "copy")
    store = folder / "e.zarr"
    (store / "confusion/c/1/0/0").unlink()
    assert "verify --repair" in invoke("info", store).stdout
    kept = snapshot(store, "*/c/0/**/*")
    (folder / "run.toml").write_text(invoke("info", store, "--config").stdout)
    said = invoke("evaluate", "--config", folder / "run.toml", "--out", store, "--json").stdout
    assert json.loads(said) == json.loads(evaluated(made, "--json").stdout)
    assert snapshot(store, "*/c/0/**/*") == kept
    for chunk in ("confusion/c/0/0/0", "region_image/c/1/0/0/0", "region_source/c/0"):
        (store / chunk).write_bytes(b"rubbish")
    invoke("verify", store, "--repair")
    assert_same_store(store, made / "e.zarr")
    assert "labelled pixels of 2 images" in invoke("info", store).stdout

    save(folder / "masks/10.png", VALUES[micrograph(12, (70, 90))[1]])
    assert "the masks differ" in evaluated(folder, "--out", store, code=2).stderr


def test_training_images_are_recognised(made):
    with pytest.warns(DataWarning, match="held 3 of these 3 images"):
        figures = cita_sweep.evaluate(
            made / "m.json", made / "old/images", masks=made / "old/masks"
        )
    assert figures["in_training_set"] == 3


def test_python_takes_arrays_classifiers_and_other_values(made, tmp_path):
    expected = json.loads(evaluated(made, "--json").stdout)["classes"]
    images, phases = map(list, zip(*(micrograph(s, (70, 90)) for s in (10, 11)), strict=True))
    model = cita_sweep.load_model(made / "m.json")
    found = cita_sweep.evaluate(
        model, images, masks=[VALUES[p] for p in phases], out=tmp_path / "e"
    )
    assert found["classes"] == expected
    np.testing.assert_array_equal(load(tmp_path / "e").confusion, load(made / "e.zarr").confusion)
    names = {0: "matrix", 1: "=lath", 2: "carbide"}
    assert (
        cita_sweep.evaluate(model, images, masks=phases, class_names=names)["classes"] == expected
    )
    with pytest.raises(InputError, match="every value is with"):
        cita_sweep.evaluate(model, images, masks=phases)
    one = cita_sweep.evaluate(model, images[:1], masks=[VALUES[phases[0]]], ignore=255)
    assert one["pixels"] == (phases[0] < 2).sum()


def test_the_wrong_kind_of_model_is_refused(made, tmp_path):
    model, images, plain = made / "m.json", made / "images", DATA / "format-3/model.json"
    for message, arguments in {
        "with --masks": ("evaluate", model, images),
        "Drop --masks": ("evaluate", plain, images, "--masks", made / "masks"),
        "and --out": ("evaluate", plain, images, "--out", tmp_path / "e"),
        "cita-sweep map": ("predict", model, images),
        "Drop --stride": ("map", model, images, "--stride=4"),
    }.items():
        assert message in invoke(*arguments, code=2).stderr
    said = invoke("map", model, images / "10.png", "--out", made / "e.zarr", code=2).stderr
    assert "the store has evaluate, this run has map\nChoose another --out, or" in said
    assert "Drop --false-alarm" in evaluated(made, "--false-alarm-rate=5%", code=2).stderr
    with pytest.raises(InputError, match="map"):
        cita_sweep.load_model(model).predict([micrograph(0)[0]])


def places_in(content, path=()):
    keys = content if isinstance(content, dict) else range(isinstance(content, list) and 1)
    for key in keys if content else ():
        yield (*path, key)
        yield from places_in(content[key], (*path, key))


@pytest.mark.parametrize("rubbish", ["gone", None, "x", -1, 1e99])
def test_a_damaged_model_gives_no_traceback(rubbish, tmp_path):
    text, path, failed = (DATA / "format-4/mask-model.json").read_text(), tmp_path / "m.json", []
    for *parents, key in places_in(json.loads(text)):
        part = content = json.loads(text)
        for parent in parents:
            part = part[parent]
        part.pop(key) if rubbish == "gone" else part.__setitem__(key, rubbish)
        path.write_text(json.dumps(content))
        try:
            describe_model(str(path))
        except InputError:
            pass
        except Exception as error:
            failed.append((*parents, key, repr(error)))
    assert not failed
