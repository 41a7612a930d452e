"""Ways to a false number, and what is said instead."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import invoke, load, save, texture
from scipy.ndimage import gaussian_filter
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import accuracy_score, balanced_accuracy_score

import cita_sweep
from cita_sweep import CitaClassifier, DataWarning, InputError
from cita_sweep.runs.train import train
from cita_sweep.store.model import Model
from cita_sweep.store.results import open_results

pytestmark = [
    pytest.mark.usefixtures("client"),
    pytest.mark.filterwarnings("error::cita_sweep.DataWarning"),
]
SCORES = {"plain": accuracy_score, "balanced": balanced_accuracy_score}


@pytest.fixture
def luck_is_expected():
    warnings.filterwarnings("ignore", "The score cannot be told")


def distinct(count, start=0, shape=(32, 32)):
    """Three kinds that any method tells apart."""
    kinds = np.repeat([0, 6, 16], count)
    return [texture(kind, start + at, shape) for at, kind in enumerate(kinds)], kinds


@pytest.fixture(scope="module")
def uneven():
    """One hard specimen holds half of the smaller class, and a third of the larger."""
    labels = np.repeat([0, 1], [36, 54])
    number = np.r_[:36, :54]
    groups = [
        f"{label} {at // 3 if at >= 18 else 'large'}"
        for label, at in zip(labels, number, strict=True)
    ]
    kinds = np.where(number < 18, 2 - labels, 3 * labels)
    images = np.array([texture(kind, at) for at, kind in enumerate(kinds)])
    return images, {"labels": labels, "groups": groups, "folds": 5}


@pytest.mark.usefixtures("luck_is_expected")
@pytest.mark.parametrize("metric", SCORES)
def test_with_unequal_folds_the_share_of_all_images_leads(uneven, metric, tmp_path):
    images, options = uneven
    found = cita_sweep.benchmark(
        images, tmp_path / "b", methods="gldm,lbp", metric=metric, **options
    )
    for record in open_results(tmp_path / "b").records():
        own = found.sel(descriptor=record["method"], condition="clean", variant="clean")
        for name, score in zip(
            ("success_rate", "balanced_success_rate"), SCORES.values(), strict=True
        ):
            assert record[name] == pytest.approx(100 * score(own.class_index, own.predicted))
        assert own.success_rate == pytest.approx(float(own.fold_success_rate.mean()))
        assert record["mean_of_folds"] == own.success_rate > record["success_rate"] + 3
        assert f"{record['success_rate']:.1f} ±" in invoke("info", tmp_path / "b").stdout
    invoke("report", tmp_path / "b", "--out", tmp_path / "report.html")


@pytest.mark.usefixtures("luck_is_expected")
@pytest.mark.parametrize("metric", SCORES)
def test_with_unequal_folds_that_share_chooses(uneven, metric, tmp_path):
    images, options = uneven
    cita_sweep.sweep(images, tmp_path / "s", 1, 0.05, 6, metric=metric, **options)
    found = load(tmp_path / "s").sel(nu=1, gamma=0.05)
    masses, truth, part = (
        found.corroded_mass.values,
        found.class_index.values,
        found.fold_part.values,
    )

    def answers(count, folds):
        """For the images in `folds`, each by a model of the other ones among them."""
        predicted = np.full(len(truth), -1)
        for fold in folds:
            known = np.isin(part, folds) & (part != fold)
            lda = LinearDiscriminantAnalysis(tol=1e-12).fit(masses[known, :count], truth[known])
            predicted[part == fold] = lda.predict(masses[part == fold, :count])
        return predicted

    def rates(folds):
        used = np.isin(part, folds)
        return [100 * SCORES[metric](truth[used], answers(n, folds)[used]) for n in range(1, 7)]

    assert found.optimal_iterations == np.argmax(np.round(rates(range(5)), 8)) + 1
    nested = np.zeros_like(truth)
    for fold in range(5):
        inner = rates([other for other in range(5) if other != fold])
        np.testing.assert_allclose(found.inner_pooled_success_rate[fold], inner)
        count = np.argmax(np.round(inner, 8)) + 1
        nested[part == fold] = answers(count, range(5))[part == fold]
    quoted = open_results(tmp_path / "s").nested()
    assert quoted["success_rate"] == pytest.approx(100 * accuracy_score(truth, nested))
    assert quoted["balanced_success_rate"] == pytest.approx(100 * SCORES["balanced"](truth, nested))
    invoke("report", tmp_path / "s", "--out", tmp_path / "report.html")


def test_copies_count_once_in_an_evaluation(tmp_path):
    CitaClassifier().fit(*distinct(12)).save(tmp_path / "m.json")
    for at, (image, kind) in enumerate(zip(*distinct(2, 500), strict=True)):
        for turn in range(8):
            save(tmp_path / f"new/{kind}/{at}-{turn}.png", np.rot90(image, turn))
    found, ignored = (
        json.loads(
            invoke("evaluate", tmp_path / "m.json", tmp_path / "new", "--json", *more).stdout
        )
        for more in ([], ["--groups=none", "--false-alarm-rate=1e-9"])
    )
    assert (found["groups"], found["interval"]) == (6, pytest.approx([61, 100], abs=0.1))
    assert ignored["interval"][0] > 90


def specimen(rng, side):
    field = gaussian_filter(rng.normal(size=(side, side)), rng.uniform(0.3, 2.0, 2), mode="wrap")
    return np.clip(125 + rng.uniform(12, 45) * field / field.std(), 0, 255).astype(np.uint8)


@pytest.mark.usefixtures("luck_is_expected")
def test_tiles_of_one_file_earn_no_score_and_raise_no_false_alarms():
    rng, rates, alarms = np.random.default_rng(0), [], []
    for _ in range(6):
        files = [specimen(rng, 72) for _ in range(10)]
        fitted = CitaClassifier("gldm", tile=24).fit(files, [0, 1] * 5)
        rates.append(fitted.model_.training["success_rate"])
        alarms.append(fitted.is_unknown([specimen(rng, 48) for _ in range(30)]).mean())
    assert np.mean(rates) < 65
    assert np.mean(alarms) < 0.04


def test_a_tiled_model_speaks_of_files(tmp_path):
    """Single tiles of these two kinds are often mistaken, and whole files hardly ever."""
    warnings.filterwarnings("ignore", "The tiles of 1 image")
    labels = np.arange(40) % 2
    known, new = (
        [texture(0, start + at, (96, 96), 0.04 * k) for at, k in enumerate(labels)]
        for start in (0, 100)
    )
    CitaClassifier("gldm", tile=16).fit(known, labels).save(tmp_path / "m.json")
    loaded = cita_sweep.load_model(tmp_path / "m.json")
    training, right = loaded.model_.training, (loaded.predict(new) == labels).mean()
    assert training["success_rate"] < 80 < 90 < training["files"]["success_rate"]
    assert loaded.predict_proba(new).max(axis=1).mean() == pytest.approx(right, abs=0.1)
    assert loaded.predict_proba([file[:16, :16] for file in new]).max(axis=1).mean() < 0.8
    assert "Success rate on 40 whole files" in invoke("info", tmp_path / "m.json").stdout


@pytest.mark.parametrize(("method", "count"), [("gldm", 21), ("lbp", 19), ("glcm", 12)])
def test_as_many_images_as_features(method, count):
    images, labels = distinct(count)
    fitted, (new, truth) = CitaClassifier(method).fit(images, labels), distinct(30, 1000)
    assert fitted.score(new, truth) > 0.95
    assert fitted.predict_proba(new).max(axis=1).mean() > 0.85
    with pytest.warns(DataWarning, match="as many features .* `shrinkage=.auto.`"):
        CitaClassifier(method, shrinkage=1e-8).fit(images, labels)


def test_the_papers_protocol_keeps_its_shrinkage_and_warns(tmp_path):
    images, labels = distinct(10)
    with pytest.warns(
        DataWarning, match=r"The paper's LDA has about as many features \(19 to 30\)"
    ):
        cita_sweep.sweep(images, tmp_path / "s", 1, 0.05, 30, labels=labels)
    with pytest.warns(DataWarning, match="cita.* has about as many features"):
        found = cita_sweep.benchmark(images, labels=labels, methods="cita(iterations=25),gldm")
    assert found.fold_shrinkage[:, 0].max() == 1e-8 < found.fold_shrinkage[:, 1].max()


@pytest.fixture(scope="module")
def cropped_sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cropped")
    for part, start in (("images", 0), ("more", 100)):
        for at, (image, kind) in enumerate(zip(*distinct(10, start, (32, 48)), strict=True)):
            save(folder / f"{part}/{kind}/day{at % 5}/{at}.png", image)
    options = ("--crop=bottom=8", "--tile=24", "--groups=folder", "--folds=5")
    invoke("sweep", folder / "images", *options, "--method=gldm", "--out", folder / "s.zarr")
    return folder


def test_from_sweep_reads_and_groups_its_own_images_alike(cropped_sweep, tmp_path):
    sweep = cropped_sweep / "s.zarr"
    model = train(cropped_sweep / "images", tmp_path / "m.json", from_sweep=sweep, folds=5)
    assert (model.decoding.crop, model.tile, model.training["groups"]) == ("bottom=8", 24, 15)
    assert model.training["estimate"] == "nested"


def test_from_sweep_reads_other_pixels_alike_and_names_what_differs(cropped_sweep, tmp_path):
    warnings.filterwarnings("ignore", "There are folders within")
    arguments = "train", cropped_sweep / "more", "--from-sweep", cropped_sweep / "s.zarr", "--out"
    with pytest.warns(
        DataWarning, match='made with `tile=24` `groups="folder"`, and this run is not'
    ):
        invoke(*arguments, tmp_path / "m.json")
    assert Model.load(tmp_path / "m.json").decoding.crop == "bottom=8"
    with pytest.warns(
        DataWarning, match='made with `crop="bottom=8"` `tile=24`.*this run has `tile=16`'
    ):
        invoke(*arguments, tmp_path / "m.json", "--crop=0", "--tile=16")
    assert Model.load(tmp_path / "m.json").decoding.crop is None


def test_a_score_that_may_be_luck_says_so(tmp_path):
    for at in range(40):
        save(tmp_path / f"in/{('good', 'fine')[at % 2]}_{at}.png", texture(0, at))
    store = tmp_path / "s.zarr"
    with pytest.warns(DataWarning, match="from chance, which is 50.0 %. The classes were guessed"):
        cita_sweep.sweep(tmp_path / "in", store, method="gldm")
    for command in (("info", store), ("train", tmp_path / "in", "--out", tmp_path / "m.json")):
        assert "cannot be told from chance" in invoke(*command).stdout
    noise = [texture(0, at) for at in range(50)]
    with pytest.warns(DataWarning, match="from the majority rate, which is 80.0 %"):
        CitaClassifier("gldm").fit(noise, np.arange(50) < 10)


def test_a_benchmark_names_the_scores_that_may_be_luck(tmp_path):
    images, labels = distinct(12)
    cita_sweep.benchmark(
        images, tmp_path / "b", labels=labels, methods="gldm", conditions="clean,noise:1"
    )
    assert "The score of gldm (noise:1) cannot" in invoke("info", tmp_path / "b").stdout


@pytest.mark.parametrize(
    ("names", "tile", "doubt"),
    [
        ("exp1_num_10 exp2_num_27 exp1_num_44", None, "look like exposures"),
        ("IMG_20240101_1 IMG_20240102_2", None, "look like exposures"),
        ("blanket1-a-p001 blanket1-a-p002 canvas1-a-p001 canvas1-a-p002", 12, "2 families"),
        ("c001_1 c001_2 c002_1 c002_2", None, None),
        ("D1 D2 D10", 12, None),
    ],
)
def test_guessed_classes_that_look_wrong(names, tile, doubt, tmp_path):
    for at, name in enumerate(names.split()):
        save(tmp_path / f"{name}.png", texture(0, at))
    with warnings.catch_warnings(record=True, action="always") as given:
        invoke("inspect", tmp_path, *[f"--tile={tile}"] * bool(tile))
    texts = [str(warning.message) for warning in given if "guessed" in str(warning.message)]
    assert [doubt in text for text in texts] == [True] * bool(doubt)
    if tile and doubt:
        pattern = json.loads(texts[0].rpartition("`name_pattern=")[2].strip("`"))
        assert "2 classes" in invoke("inspect", tmp_path, "--name-pattern", pattern).stdout


@pytest.mark.parametrize("empty", [None, float("nan"), pd.NA, "", " "], ids=repr)
def test_an_empty_label_is_never_a_class(empty):
    images, kinds = distinct(11)
    labels = [empty if at % 11 == 1 else f"k{kind}" for at, kind in enumerate(kinds)]
    listing = "no value for 3 images: image 1, image 12, image 23"
    for given in (labels, pd.Series(labels)):
        with pytest.raises(InputError, match=listing):
            cita_sweep.benchmark(images, labels=given, methods="gldm")
        with pytest.raises(InputError, match=listing):
            CitaClassifier().fit(images, given)
        with pytest.raises(InputError, match=f"groups has {listing}"):
            CitaClassifier().fit(images, kinds, given)
    with pytest.warns(DataWarning, match="Left out 3 unlabelled images"):
        found = cita_sweep.benchmark(images, labels=labels, methods="gldm", skip_unlabelled=True)
    assert (found.sizes["image"], found.sizes["class"], found.success_rate.item()) == (30, 3, 100)


def test_one_colour_image_is_not_a_stack_of_gray_ones():
    fitted = CitaClassifier("gldm").fit(*distinct(10))
    image = np.dstack([texture(0, 99, (32, 32))] * 3)
    for use in (fitted.predict, cita_sweep.CitaTransformer().transform):
        with pytest.raises(InputError, match=r"one image .* not 32 images. Put it in a list"):
            use(image)
    assert fitted.predict([image]).tolist() == [0]
