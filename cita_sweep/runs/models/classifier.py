"""`CitaClassifier` is a model as a scikit-learn classifier."""

import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from cita_sweep.descriptors.estimator import ImageEstimator
from cita_sweep.descriptors.protocol import Descriptor
from cita_sweep.descriptors.registry import Method, joints_of, method_of
from cita_sweep.errors import InputError, warn
from cita_sweep.features.table import FeatureTable
from cita_sweep.images import opening
from cita_sweep.images.arrays import require_values
from cita_sweep.images.options import ImageOptions
from cita_sweep.options import SHORT_LISTS, DecodingFields, ScoringFields, names_in
from cita_sweep.runs.inputs.reading import read_inputs
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.runs.models.batch import Batch
from cita_sweep.runs.models.batch_warnings import with_batch_warnings
from cita_sweep.runs.models.describe import luck_note
from cita_sweep.runs.models.fitting import DEFAULT_METHOD, fit_model
from cita_sweep.runs.models.in_memory import features_in_memory
from cita_sweep.runs.models.predictor import Predictor, Verdict
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.novelty import FALSE_ALARM_RATE, parse_false_alarm_rate
from cita_sweep.scoring.options import Scoring
from cita_sweep.store.model import Model


class CitaClassifier(ClassifierMixin, ImageEstimator):
    """This is the model of `cita-sweep train`: calibrated LDA that knows when it does not know.

    `X` is an `(n, h, w)` or `(n, h, w, 3)` array, or a list of arrays, paths or PIL images, whose
    sizes may differ. All are decoded by the rules for files.

    Parameters
    ----------
    method
        A method, with options if any: `"cita-cov-rgb"`, `"cita(nu=2)"`, `"module:object"`,
        or an object such as `Covariance(nu=2)`. Its options are parameters too: `method__nu`.
    tile
        Train on disjoint tiles of this side, and pool an image's tiles to label it.
    shrinkage, priors, metric
        Of LDA, as on the command line. A shrinkage of None is the method's own.
    false_alarm_rate
        The share of images like the training ones that `is_unknown` flags.
    folds, seed
        Of the cross-validation that calibrates. By default 10 folds, or the smallest class.
    groups
        Which images are held out together, unless `fit` is told: `"auto"` finds related ones,
        `"file"` takes only the tiles of each image, and `"none"` takes no notice of either.
    value_range, frames, transparency, channel, crop
        How to decode, as the command line's `--range`, `--frames` and so on.
    image_shape
        Take `X` as a table with an image of this shape flattened into each row.
    n_jobs
        The number of threads, as in scikit-learn. `"auto"` is one for each core, but at most 8.

    Attributes
    ----------
    classes_
        The labels, in the order of the columns of `predict_proba`.
    model_
        What `save` writes. Its `training` has the cross-validated success rate.

    Examples
    --------
    >>> classifier = CitaClassifier().fit(paths, labels)
    >>> classifier.predict(["new.png"]), classifier.is_unknown(["new.png"])
    >>> classifier.save("model.json")
    """

    groups = "auto"  # for the pickles of earlier releases
    n_jobs: int | str | None = "auto"  # likewise

    def __init__(
        self,
        method: str | Descriptor = DEFAULT_METHOD,
        *,
        tile: int | None = None,
        shrinkage: float | str | None = None,
        priors: str = "observed",
        metric: str = "plain",
        false_alarm_rate: float = FALSE_ALARM_RATE,
        folds: int | None = None,
        seed: int = 0,
        groups: str = "auto",
        value_range: tuple[float, float] | None = None,
        frames: str = "refuse",
        transparency: str = "refuse",
        channel: str | int | None = None,
        crop: str | None = None,
        image_shape: tuple[int, ...] | None = None,
        n_jobs: int | str | None = "auto",
    ) -> None:
        self.method = method
        self.tile = tile
        self.shrinkage = shrinkage
        self.priors = priors
        self.metric = metric
        self.false_alarm_rate = false_alarm_rate
        self.folds = folds
        self.seed = seed
        self.groups = groups
        self.value_range = value_range
        self.frames = frames
        self.transparency = transparency
        self.channel = channel
        self.crop = crop
        self.image_shape = image_shape
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, groups: Any = None) -> "CitaClassifier":
        """Fit the model. Images of one group, such as one specimen, are held out together."""
        method, rate = self._method(), parse_false_alarm_rate(self.false_alarm_rate)
        scoring = Scoring(self.shrinkage, self.priors, self.metric)
        images = self._images(X, reset=True)
        if y is None:
            raise InputError("CitaClassifier requires y to be passed, but the target y is None.")
        require_values("y", y)  # before NumPy spells a missing label as "nan"
        y = column_or_1d(y, warn=True)
        check_consistent_length(range(len(images)), y)
        check_classification_targets(y)
        classes, indices = np.unique(y, return_inverse=True)
        labels = [label.item() if isinstance(label, np.generic) else label for label in classes]
        names = list(map(str, labels))
        settings = ("tile", "folds", "seed", *names_in(DecodingFields))
        options = RunOptions(
            labels=[names[index] for index in indices],
            groups=self.groups if groups is None else groups,
            **{name: getattr(self, name) for name in settings},
        )
        with self._threads():
            inputs = read_inputs(images, None, options)
            features = features_in_memory(method, inputs.images)
        scoring = inputs.suited(scoring)
        lda = scoring.lda(method.descriptor)
        lda.warn_of_risks(method.title, features.shape[1], inputs.freedom)
        numbers = {name: number for number, name in enumerate(names)}
        indices = np.array([numbers[label] for label in inputs.images.labels])
        joints = joints_of([method], inputs.feature_count).get(method.joined_name, ())
        data = LabelledTable(FeatureTable.in_memory(features, joints), indices)
        model = fit_model(method, inputs, data, names, scoring)
        if note := luck_note(model):
            warn(note)
        as_given = None if labels == names else labels
        training = model.training | {"asked_folds": options.folds}
        self.model_ = replace(model, training=training, false_alarm_rate=rate, labels=as_given)
        self.classes_ = classes
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the likeliest class of each image, even of an unknown one."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> np.ndarray:
        verdicts = with_batch_warnings(self.as_model(), self._verdicts(X))
        return np.array([verdict.probabilities for verdict in verdicts])

    def novelty(self, X: Any) -> np.ndarray:
        """Return how strange each image is: one training image in 10**novelty is as strange."""
        return np.array([verdict.novelty for verdict in self._verdicts(X)])

    def is_unknown(self, X: Any) -> np.ndarray:
        """Return whether each image is unlike the training images, at `false_alarm_rate`."""
        model = self.as_model()
        if model.confidence is None:
            raise InputError("A model of format 1 cannot tell unknown images. Train it again.")
        return self.novelty(X) > model.threshold

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file that the command line and `load_model` read."""
        model = self.as_model()
        if Method.parse(model.method).target.startswith("__main__:"):
            warn(f"No other program can import {model.method}. Move it to a module, and fit again.")
        model.save(path)

    def as_model(self) -> Model:
        """Return the model at the present false-alarm rate, which needs no new fit."""
        check_is_fitted(self, "model_")
        return replace(self.model_, false_alarm_rate=parse_false_alarm_rate(self.false_alarm_rate))

    def _method(self) -> Method:
        if isinstance(self.method, str) and (name := self.method.strip()) in SHORT_LISTS:
            raise InputError(
                "CitaClassifier fits one method. To have it chosen, call "
                f'cita_sweep.runs.train.train(..., method="{name}") and then load_model, '
                'or use GridSearchCV(CitaClassifier(), {"method": [...]}).'
            )
        return method_of(self.method)

    def _verdicts(self, X: Any) -> Iterator[Verdict]:
        model = self.as_model()
        options = ImageOptions(**asdict(model.decoding))
        with self._threads():
            found = opening.find_images(self._images(X, reset=False), options, labelled=False)
            return iter(list(Batch(Predictor(model), [found]).verdicts()))


def load_model(path: str | os.PathLike[str], trust: str | None = None) -> CitaClassifier:
    """Return the fitted classifier in a file from `cita-sweep train` or `CitaClassifier.save`.

    Parameters
    ----------
    path
        A file or a URL.
    trust
        If the model's method is `module:object`, that text: loading it imports the module.

    Examples
    --------
    >>> load_model("model.json").predict(["new.png"])
    """
    model = Predictor.checked(Model.load(path), trust).model
    classifier = CitaClassifier(**_parameters_of(model))
    classifier.model_, classifier.classes_ = model, np.array(model.labels or model.classes)
    return classifier


def _parameters_of(model: Model) -> dict[str, Any]:
    """Return the parameters that repeat the training, as far as the model records them."""
    training = model.training
    kept = (*names_in(ScoringFields), "seed")
    found = {name: training[name] for name in kept if name in training}
    if "seed" in training and training["folds"] > 1:  # a given split counts as one fold
        found["folds"] = training["folds"]
    for name in ("shrinkage", "folds", "groups"):
        if f"asked_{name}" in training:
            found[name] = training[f"asked_{name}"]
    if found.get("groups") == "given":  # a list, which belongs to `fit`
        del found["groups"]
    return {
        "method": model.method,
        "tile": model.tile,
        "false_alarm_rate": model.false_alarm_rate,
        **found,
        **asdict(model.decoding),
    }
