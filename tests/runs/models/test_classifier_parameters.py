"""Descriptors' options as parameters, `n_jobs`, and what a loaded model remembers."""

import pickle
import threading
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import flags, invoke, texture
from joblib import cpu_count, parallel_config
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from cita_sweep import CitaClassifier, CitaTransformer, InputError, load_model
from cita_sweep.descriptors.covariance import Covariance
from cita_sweep.descriptors.lbp import Lbp
from cita_sweep.descriptors.naming.building import BUILT_IN
from cita_sweep.descriptors.registry import Method, method_of
from cita_sweep.executor import IN_PROCESS

IMAGES = np.array([texture(kind, seed) for kind in (0, 8) for seed in range(10)])
Y = np.repeat([0, 1], 10)
CALLS = []
both = pytest.mark.parametrize("kind", [CitaClassifier, CitaTransformer])


class Steps:
    def __init__(self, count=2):
        self.count = count

    def __call__(self, image):
        CALLS.append(threading.get_ident())
        return np.array([np.diff(image / 1, n + 1).std() for n in range(self.count)])


class Forgetful(Steps):
    def __init__(self, steps=2):
        self.count = steps


class Doubling(Steps):
    def __init__(self, count=2):
        self.count = 2 * count


@pytest.mark.parametrize("method", [Covariance(), "cita-cov", Covariance])
def test_a_grid_search_over_options_saves_a_method_as_text(method, tmp_path):
    search = GridSearchCV(CitaClassifier(method), {"method__nu": np.array([1, 2])}, cv=2)
    search.fit(IMAGES, Y).best_estimator_.save(tmp_path / "m")
    assert load_model(tmp_path / "m").method == f"cita-cov(nu={search.best_params_['method__nu']})"


@both
@pytest.mark.parametrize("method", [Steps(), f"{__name__}:Steps"])
def test_options_are_set_on_a_copy(kind, method):
    pipeline, name = make_pipeline(kind(method=method)), f"{kind.__name__.lower()}__method__count"
    pipeline.set_params(**{name: 3})
    for copy in (pipeline, clone(pipeline), pickle.loads(pickle.dumps(pipeline))):
        assert copy.get_params()[name] == 3
    assert kind(method=method).get_params()["method__count"] == 2


@both
def test_setting_parameters(kind):
    estimator = kind(method="cita-cov")
    assert estimator.set_params(**estimator.get_params()).method == "cita-cov"
    assert estimator.set_params(method__radii=(1,), method=Lbp()).method == Lbp(radii=(1,))
    with pytest.raises(InputError, match="no option nu; there are plain, radii"):
        estimator.set_params(method__nu=1)
    for faulty in ("sift", None, 3):
        assert estimator.set_params(method=faulty).get_params()["method"] == faulty
        with pytest.raises(InputError, match="method"):
            estimator.fit(IMAGES, Y)


@pytest.mark.parametrize("name", sorted(set(BUILT_IN) - {"onnx", "network", "dinov2", "+"}))
def test_built_in_objects_have_their_short_names(name):
    descriptor = Method.parse(name).descriptor
    assert str(method_of(descriptor)) == name
    for option, values in descriptor.grid.items():
        changed = replace(descriptor, **{option: values[0]})
        assert method_of(changed).descriptor == changed


def test_a_users_object_is_saved_by_its_class(tmp_path):
    fitted = CitaClassifier(Steps(3)).fit(IMAGES, Y)
    fitted.save(tmp_path / "m")
    loaded = load_model(tmp_path / "m", trust=f"{__name__}:Steps")
    assert loaded.method == f"{__name__}:Steps(count=3)"
    np.testing.assert_array_equal(loaded.predict_proba(IMAGES), fitted.predict_proba(IMAGES))


def test_only_the_transformer_takes_what_has_no_name():
    @dataclass
    class Local(Steps):
        count: int = 2

    for method, message in [
        (Local(), "top level"),
        (lambda image: image[0], "top level"),
        (Forgetful(), "attribute"),
        (Doubling(), "as it is given"),
        (Steps(np.array(3)), "as text"),
    ]:
        assert len(CitaTransformer(method=method).fit_transform(IMAGES)) == len(IMAGES)
        with pytest.raises(InputError, match=message):
            CitaClassifier(method).fit(IMAGES, Y)


def test_auto_points_to_what_chooses():
    with pytest.raises(InputError, match=r'train\(\.\.\., method="auto"\).*GridSearchCV'):
        CitaClassifier("auto").fit(IMAGES, Y)


def test_threads_change_no_result():
    def results(n_jobs):
        fitted = CitaClassifier(n_jobs=n_jobs).fit(IMAGES, Y)
        features = CitaTransformer(method="cita-cov", n_jobs=n_jobs).transform(IMAGES)
        return np.hstack([fitted.predict_proba(IMAGES), features])

    for n_jobs in (3, -1, "auto"):
        np.testing.assert_array_equal(results(n_jobs), results(None))


@both
def test_n_jobs_counts_as_in_scikit_learn(kind):
    def width(n_jobs):
        with kind(n_jobs=n_jobs)._threads():
            return IN_PROCESS.width

    usual = IN_PROCESS.width
    assert [width(n) for n in ("auto", None, -1, -9999, 11)] == [usual, 1, cpu_count(), 1, 11]
    with parallel_config("threading", n_jobs=5):
        assert width(None) == 5
    assert IN_PROCESS.width == usual
    for bad in (0, 1.5, "many"):
        with pytest.raises(InputError, match="n_jobs"):
            kind(n_jobs=bad).fit(IMAGES, Y)


def test_each_image_is_described_once_and_one_job_takes_one_thread():
    CALLS.clear()
    fitted = CitaClassifier(Steps(), n_jobs=1).fit(IMAGES, Y)
    assert len(CALLS) == len(IMAGES)
    CALLS.clear()
    fitted.predict(IMAGES)
    assert len(set(CALLS)) == 1


@both
def test_a_pickle_without_n_jobs(kind):
    old = kind(method="lbp").fit(IMAGES, Y)
    del old.n_jobs
    loaded = pickle.loads(pickle.dumps(old))
    assert clone(loaded).n_jobs == kind().n_jobs
    assert "method__nu" not in vars(loaded)


@pytest.mark.parametrize(
    "asked",
    [
        {"shrinkage": "auto"},
        {"shrinkage": "auto", "seed": 7, "folds": 3, "groups": "none"},
        {"shrinkage": 0.25, "groups": "file", "tile": 12, "priors": "equal"},
    ],
)
def test_a_loaded_model_repeats_its_training(asked, tmp_path):
    fitted = CitaClassifier("lbp", **asked).fit(IMAGES, Y)
    fitted.save(tmp_path / "m")
    loaded = load_model(tmp_path / "m")
    assert loaded.get_params() == fitted.get_params()
    again = clone(loaded).fit(IMAGES, Y)
    assert again.model_.training == fitted.model_.training
    np.testing.assert_array_equal(again.predict_proba(IMAGES), fitted.predict_proba(IMAGES))


def test_so_does_one_from_the_command_line(images, client, tmp_path):
    asked, files = {"seed": 3, "folds": 2, "groups": "none"}, sorted(images.glob("*/*.png"))
    invoke("train", images, *flags(out=tmp_path / "m", **asked))
    loaded = load_model(tmp_path / "m")
    assert loaded.get_params().items() >= (asked | {"shrinkage": "auto"}).items()
    again = clone(loaded).fit(files, [file.parent.name for file in files])
    np.testing.assert_array_equal(again.predict_proba(files), loaded.predict_proba(files))


def test_listed_groups_a_chosen_method_and_older_models(tmp_path):
    model = CitaClassifier("lbp", seed=1, folds=2).fit(IMAGES, Y, np.arange(20) // 2).model_
    replace(model, training=model.training | {"asked_method": "auto"}).save(tmp_path / "m")
    loaded = load_model(tmp_path / "m")
    assert (loaded.method, loaded.groups) == ("lbp", "auto")
    assert loaded.model_.training["asked_method"] == "auto"

    older = {k: v for k, v in model.training.items() if k != "seed" and "asked" not in k}
    replace(model, training=older).save(tmp_path / "old")
    loaded = load_model(tmp_path / "old")
    assert (loaded.seed, loaded.folds, loaded.shrinkage) == (0, None, older["shrinkage"])
