"""`train` and `CitaClassifier.fit` both turn features into a model here."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.descriptors.registry import Method
from cita_sweep.engine.job import single_threaded
from cita_sweep.features.identity import parameters_of
from cita_sweep.runs.inputs.from_store import sizes_of
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.models.tiled import Files
from cita_sweep.scoring.classifiers.lda.training import Trainer
from cita_sweep.scoring.confidence import Confidence
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.options import Scoring
from cita_sweep.scoring.rates import majority_rate_if_unequal, split_rates
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.validation import CrossValidation
from cita_sweep.store.model import DIGEST_LENGTH, Model
from cita_sweep.store.results.scores import FoldGroup, figures, fold_models

DEFAULT_METHOD = "cita-cov"


class StoredScores(NamedTuple):
    """This is a cross-validation that a store already holds."""

    part: np.ndarray  # each row's
    groups: Sequence[FoldGroup]
    predicted: np.ndarray  # each row's class, or NaN
    choices: np.ndarray  # each fold's


def fit_model(
    method: Method,
    inputs: Inputs,
    data: LabelledTable,
    classes: Sequence[str],
    scoring: Scoring,
    stored: StoredScores | None = None,
    estimate: str = "held-out",
) -> Model:
    """Fit a model to the images' features. `classes` names their class numbers.

    For a sweep's optimum, `estimate` says whether the stored scores are "nested" or "optimistic".
    """
    images, groups, classifier = inputs.images, inputs.groups, scoring.lda(method.descriptor)
    pooling = None
    part = stored.part if stored else inputs.folds.part
    every_part, folds = fold_splits(part), list(range(inputs.folds.count))
    validation = CrossValidation(data, data, every_part[: len(folds)], scoring.measure)
    with single_threaded():
        if stored is None:
            outcome = classifier.cross_validate(validation).compute()
            predicted = validation.by_row(outcome.predicted)
            group = FoldGroup(folds, method, validation)
            stored = StoredScores(part, [group], predicted, outcome.choices)
        answers = [stored.predicted[split.test.contains()] for split in validation.splits]

        def fold_rates(metric: str, pooled: bool) -> np.ndarray:
            return split_rates(data.labels, validation.splits, answers, metric)[:, int(pooled), 0]

        trainer, every_row = Trainer(data, scoring.priors), every_part[0].train.whole_table()
        # One choice serves all: distances under another would not be the final model's.
        choice = classifier.final_choice(trainer, every_row, scoring.measure)
        fit = partial(trainer.fit, choice=choice)
        lda = fit(every_row)
        confidence, reliability = Confidence.fit(data, every_part, fit, groups.units)
        weights, offsets = lda.linear_form()
        training = {
            **_describe_images(inputs, data.labels, classes, scoring.metric),
            **figures(fold_rates, scoring.pooled),
            "class_rates": _class_rates(data.labels, stored.predicted),
            "reliability": reliability,
            "estimate": estimate,
            **classifier.record(choice),
            "metric": scoring.metric,
        }
        if inputs.tile and not inputs.legend:
            files = Files(images, data, groups, confidence.calibration)
            pooling = files.pooling(part, fit)
            models = fold_models(stored.groups, stored.choices, scoring.priors)
            training["files"] = files.figures(models, part < len(folds))
    return Model(
        str(method),
        parameters_of(method, inputs.has_masks),
        images.decoding,
        inputs.tile,
        list(classes),
        lda.centre,
        np.ascontiguousarray(weights),  # as a file gives them back, so that sums round alike
        offsets,
        training,
        confidence=confidence,
        digests=tuple(sorted({sample.facts.digest[:DIGEST_LENGTH] for sample in images.samples})),
        pooling=pooling,
        legend=inputs.legend,
    )


def _class_rates(classes: np.ndarray, predicted: np.ndarray) -> list[float | None]:
    """Return each class's rate, or None if it was never tested."""
    tested, right = (np.bincount(classes, own) for own in (predicted >= 0, predicted == classes))
    return [
        100 * hits / count if count else None for hits, count in zip(right, tested, strict=True)
    ]


def _describe_images(
    inputs: Inputs, classes: np.ndarray, names: Sequence[str], metric: str
) -> dict[str, Any]:
    images, groups, test_fold = inputs.images, inputs.groups, inputs.folds.test_fold
    sizes = sizes_of(images)
    basis = inputs.basis(classes, names, metric)
    return {
        "images": inputs.image_count,
        "groups": len(np.unique(groups.units)),
        "fingerprint": images.fingerprint,
        "majority_rate": majority_rate_if_unequal(classes, test_fold),
        "folds": inputs.folds.count,
        "seed": inputs.settings["seed"],
        "asked_groups": inputs.settings["groups"] or "none",  # an old store has no word for that
        "grouped": images.grouped or basis.groups < basis.images,
        "basis": asdict(basis),
        "class_sizes": np.bincount(classes).tolist(),
        "sizes": {name: sizes[name] for name in ("smallest", "median", "largest")},
        "pixel_sizes": sizes["pixel_sizes"],
    }
