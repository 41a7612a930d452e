"""Sweeps across methods, `auto`, and joined descriptors."""

import json
import shutil

import numpy as np
import pytest
from feature_tables import fitted_to_all, labelled
from helpers import assert_same_store, invoke, load, save, texture
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import cita_sweep
from cita_sweep.descriptors.registry import Method
from cita_sweep.runs.train import train
from cita_sweep.scoring.classifiers.lda.spectrum import Spectrum
from cita_sweep.scoring.classifiers.lda.training import Trainer
from cita_sweep.scoring.splits.split import RowSet
from cita_sweep.scoring.statistics.choosing import chosen_setting
from cita_sweep.store.exports.predictions import Predictions
from cita_sweep.store.results import open_results, open_sweep

pytestmark = pytest.mark.usefixtures("client")
SMALL = "cita-cov(scales=(1, 2), axial=true, iterations=1)"


def tinted(kind, seed):
    """One texture in two hues of equal brightness."""
    gray = texture(0, 100 * kind + seed, (32, 32)).clip(40, 215).astype(int)
    return (gray[..., None] + (1 - 2 * kind) * np.array([20, -10, 0])).astype(np.uint8)


@pytest.fixture(scope="module")
def hues(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hues")
    for kind, seed in np.ndindex(2, 20):
        save(folder / "images" / "ab"[kind] / f"{seed}.png", tinted(kind, seed))
    return folder / "images"


@pytest.fixture(scope="module")
def auto(hues, client):
    store = hues.parent / "auto.zarr"
    return store, invoke("sweep", hues, "--method=auto", "--folds=4", "--out", store).stdout


def test_auto_takes_colour_where_only_colour_tells(auto):
    store, said = auto
    assert f"Chosen: {SMALL.replace('cov', 'cov-rgb')}, success rate 100.0" in said
    assert f"This leads the default ({SMALL})" in said
    found = load(store)
    assert {name.partition("(")[0] for name in found.nested_setting.values} == {"cita-cov-rgb"}
    assert found.nested_success_rate.mean() == 100


def test_auto_suits_the_images(tmp_path, log):
    for side in (32, 64, 256):
        images = [texture(kind, seed, (side, side)) for kind in (0, 5) for seed in range(3)]
        options = {"labels": list("aaabbb"), "folds": 3, "dry_run": True}
        cita_sweep.sweep(images, tmp_path / "s", method="auto", **options)
    small, usual, large = (line for line in log.messages if line.startswith("Trying"))
    assert "rgb" not in small + usual + large
    assert small.startswith(f"Trying {SMALL},")
    assert usual.startswith("Trying cita-cov,")
    assert ["(1, 2, 4, 8)" in text for text in (small, usual, large)] == [False, False, True]


def test_on_noise_the_estimate_stays_at_chance(tmp_path):
    images = np.random.default_rng(0).integers(0, 256, (400, 16, 16), np.uint8)
    found = cita_sweep.sweep(
        images, tmp_path / "s", labels=np.arange(400) % 2, method=["gldm", "fourier"], folds=5
    )
    assert float(found.nested_success_rate.mean()) == pytest.approx(50, abs=7.5)  # three errors


def test_a_lead_within_the_noise_keeps_the_default(images, tmp_path):
    said = invoke("sweep", images, "--method=gldm", "--folds=5", "--out", tmp_path / "s").stdout
    results = open_sweep(tmp_path / "s")
    assert results.rates.max() > results.rates[results.default_setting]
    assert results.best_cell == results.default_setting
    assert "The default is kept. The highest rate" in said


def test_each_fold_chooses_its_method_without_its_own_images(images, tmp_path):
    methods = ["fourier(rings=4, sectors=1)", "gldm", "cita-cov(scales=1)+lbp(radii=1)"]
    found = cita_sweep.sweep(images, tmp_path / "s", method=methods, folds=4).load()
    assert found.setting.values.tolist()[:2] == methods[:2]
    assert found.sizes["setting"] == 2 + 5  # gldm's grid holds its default
    results = open_sweep(tmp_path / "s")
    for fold in range(4):
        inner = np.empty((3, found.sizes["setting"], 1))
        for at, setting in np.ndindex(inner.shape[:2]):
            other = at + (at >= fold)
            rows = results.fold_group_with((setting,), [fold]).validation.train
            shrinkage, part = float(found.fold_shrinkage[fold, setting]), found.fold_part.values
            lda = Trainer(rows, "observed").fit(RowSet.of(~np.isin(part, (fold, other))), shrinkage)
            tested = np.flatnonzero(part == other)
            right = lda.predict(rows.features_of(tested)) == rows.labels[tested]
            inner[at, setting] = right.sum()
        sizes = np.delete(np.bincount(found.fold_part), fold)
        stored = found.inner_fold_success_rate[fold].values
        np.testing.assert_allclose(stored.mean(axis=0), 100 * inner.sum(axis=0)[:, 0] / sizes.sum())
        (chosen, _) = chosen_setting(stored[..., None], (0, 0), sizes.sum())
        assert found.nested_setting[fold] == found.setting[chosen]


def test_it_resumes_from_its_configuration_and_reports(auto, tmp_path):
    store = shutil.copytree(auto[0], auto[0].parent / "copy.zarr")
    for name in ("features/c/0/1", "best_success_rate/c/1", "nested_success_rate/c"):
        shutil.rmtree(store / name) if (store / name).is_dir() else (store / name).unlink()
    (tmp_path / "run.toml").write_text(invoke("info", store, "--config").stdout)
    invoke("sweep", "--config", tmp_path / "run.toml", "--out", store)
    assert_same_store(store, auto[0])
    assert "--method auto" in open_sweep(store).command()
    invoke("report", store, "--out", tmp_path / "report.html")
    assert "too steady from fold to fold" in (tmp_path / "report.html").read_text()


def test_train_auto_gives_the_chosen_model_with_the_nested_rate(hues, auto, tmp_path):
    said = invoke("train", hues, "--method=auto", "--folds=4", "--out", tmp_path / "m.json").stdout
    assert "Chose cita-cov-rgb" in said
    assert "100.0 ± 0.0 % (nested" in said
    assert [path.name for path in tmp_path.iterdir()] == ["m.json"]
    classifier = cita_sweep.load_model(tmp_path / "m.json")
    assert classifier.predict([tinted(1, 50), tinted(0, 50)]).tolist() == ["b", "a"]


def test_a_grid_goes_to_the_methods_that_have_its_option_and_halving_keeps_the_default(images):
    methods, grid = ["fourier(rings=4, sectors=1)", "cita(iterations=8)"], {"nu": "0:9"}
    found = cita_sweep.sweep(images, method=methods, grid=grid, search="halving", folds=3)
    assert found.sizes["setting"] == 11
    assert found.dropped_in_round[0] == 0 < found.dropped_in_round.max()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep", "--method=auto", "--nu=2"], "no method that you named"),
        (["sweep", "--method=lbp", "--method=cita", "--nu=-1"], "nu"),
        (["sweep", "--method=lbp+lbp"], "different methods"),
        (["sweep", "--method=lbp+nothing"], "Unknown method 'nothing'"),
        (["benchmark", "--methods=auto,lbp"], "--from-sweep"),
    ],
)
def test_bad_methods_are_refused_before_any_image_is_read(arguments, message, tmp_path):
    assert message in invoke(*arguments, "nowhere", "--out", tmp_path / "s", code=2).stderr


@pytest.mark.parametrize("text", ["lbp+gldm", "both=cita(nu=2)+lbp+gldm", "a+b=lbp"])
def test_a_joined_method_reads_back_as_it_is_written(text):
    assert str(Method.parse(text)) == text


def joined_rows(noise_features):
    """Four features that tell three classes, joined to others that tell nothing."""
    rng, classes = np.random.default_rng(0), np.arange(600) % 3
    features = rng.normal(size=(600, 4 + noise_features))
    features[:, :3] += 1.5 * np.eye(3)[classes]
    return features, labelled(features, classes, (4,))


def test_joined_scores_are_the_tempered_sum_of_each_lda():
    features, rows = joined_rows(6)
    weights = fitted_to_all(rows).linear_form()[0]
    for part in (np.s_[:4], np.s_[4:]):
        own = LinearDiscriminantAnalysis(solver="lsqr").fit(features[:, part], rows.labels).coef_
        temperature = (own[1] - own[0]) / (weights[part, 1] - weights[part, 0])
        expected = (1 - len(temperature) / 597) ** -2
        np.testing.assert_allclose(temperature, expected, rtol=1e-5)


def test_a_long_useless_descriptor_hardly_harms_the_one_that_it_joins():
    features, rows = joined_rows(70)
    trainer, train = Trainer(rows, "observed"), RowSet.of(np.arange(600) < 90)
    moments, truth = trainer.moments(train), rows.labels[90:]
    joined = trainer.fit(train, 1e-3).predict(features[90:])
    np.testing.assert_array_equal(
        Spectrum.fit(moments, train, "observed").predict([1e-3], features[90:])[0], joined
    )
    alone, as_one = (
        LinearDiscriminantAnalysis().fit(own[:90], rows.labels[:90]).score(own[90:], truth)
        for own in (features[:, :4], features)
    )
    assert as_one + 0.1 < (joined == truth).mean() > alone - 0.04


def test_a_joined_method_is_scored_alike_everywhere(images, tmp_path):
    method = "cita-cov(scales=1)+gldm"
    compared = cita_sweep.benchmark(images, tmp_path / "b", methods=[method, "lbp"], folds=3)
    swept = cita_sweep.sweep(images, tmp_path / "s", method=method, folds=3)
    np.testing.assert_array_equal(swept.predicted[:, 0], compared.predicted[0, 0, 0])
    for store, cell in (("b", (0, 0)), ("s", (0,))):  # the models behind the Errors view
        assert (Predictions(open_results(tmp_path / store), cell).confidence > 1 / 3).all()
    files = sorted(images.glob("*/*.png"))
    fitted = cita_sweep.CitaClassifier(method, folds=3).fit(files, [f.parent.name for f in files])
    for options in ({"method": method}, {"from_sweep": tmp_path / "s"}):
        model = train(images, str(tmp_path / "m.json"), folds=3, **options)
        np.testing.assert_allclose(model.weights, fitted.model_.weights, rtol=1e-6, atol=1e-9)
        assert model.training["success_rate"] == pytest.approx(float(swept.success_rate[0]))


def test_a_model_imports_no_joined_code_without_trust(images, tmp_path):
    path = tmp_path / "m.json"
    train(images, str(path), "gldm+counting:Filters", folds=3)
    assert json.loads(path.read_text())["method"] == "gldm+counting:Filters"
    assert "--trust counting:Filters" in invoke("predict", path, images, code=2).stderr
    invoke("predict", path, images, "--trust=counting:Filters")
