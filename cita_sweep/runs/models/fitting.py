"""From features to a model, for `train` and `CitaClassifier.fit` alike."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cita_sweep import compiling
from cita_sweep.descriptors.registry import Method
from cita_sweep.engine.job import single_threaded
from cita_sweep.images import opening
from cita_sweep.images.collection import ImageSet, Reader, Sample, load
from cita_sweep.images.finding.sources import Entry
from cita_sweep.runs.inputs.folding import choose_folds, warn_of_dependence
from cita_sweep.runs.inputs.grouping import relatives_of
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.runs.models.predictor import PIXELS_WORTH_COMPILING
from cita_sweep.runs.models.tiled import Files
from cita_sweep.scoring.basis import Basis
from cita_sweep.scoring.classifier import Classifier, Scoring
from cita_sweep.scoring.confidence import Confidence
from cita_sweep.scoring.folds import Folds
from cita_sweep.scoring.groups import Groups
from cita_sweep.scoring.lda import Lda
from cita_sweep.scoring.moments import Rows
from cita_sweep.scoring.rates import are_uneven, fold_rates_of, majority_rate_if_unequal
from cita_sweep.scoring.singularity import degrees_of_freedom, warn_if_near_singular
from cita_sweep.scoring.tuning import Tuning
from cita_sweep.store.model import DIGEST_LENGTH, Model
from cita_sweep.store.scores import Trial, figures

DEFAULT_METHOD = "cita-cov"


class Validation(NamedTuple):
    """How a method was cross-validated on the training images."""

    folds: Folds
    groups: Groups
    trials: Sequence[Trial]
    shrinkages: np.ndarray  # fold
    figures: dict[str, float | None]
    estimate: str = "held-out"  # or "nested", or "optimistic"


def fit_model(
    method: Method,
    images: ImageSet,
    rows: Rows,
    classes: Sequence[str],
    classifier: Classifier,
    validation: Validation,
) -> Model:
    """`rows` are the features of `images`."""
    training = _describe_training(images, rows, classes, classifier, validation)
    tile, pooling, units = images.samples[0].tile, None, validation.groups.units
    with single_threaded():
        tuning = Tuning(rows, 0, classifier)
        # One shrinkage for all: distances under another would not be the final model's.
        training["shrinkage"] = shrinkage = tuning.final_shrinkage()
        without = partial(Lda.fit, tuning.moments, shrinkage=shrinkage, priors=classifier.priors)
        lda, confidence = without(()), Confidence.fit(rows, without, units)
        weights, offsets = lda.linear_form()
        if tile:
            files = Files(images, rows, validation.groups, confidence.calibration)
            pooling = files.pooling(without)
            training["files"] = files.figures(validation.trials, validation.shrinkages, classifier)
    return Model(
        str(method),
        method.parameters,
        images.decoding,
        tile[2] if tile else None,
        list(classes),
        lda.centre,
        np.ascontiguousarray(weights),  # as a file gives them back, so that sums round alike
        offsets,
        training,
        confidence=confidence,
        digests=tuple(sorted({sample.facts.digest[:DIGEST_LENGTH] for sample in images.samples})),
        pooling=pooling,
    )


def _describe_training(
    images: ImageSet,
    rows: Rows,
    classes: Sequence[str],
    classifier: Classifier,
    validation: Validation,
) -> dict[str, Any]:
    sizes = np.sort([sample.size for sample in images.samples], axis=0).tolist()
    declared = [size for sample in images.samples if (size := sample.facts.pixel_size)]
    test_fold, groups = validation.folds.test_fold, validation.groups
    basis = Basis.of(rows.classes, classes, test_fold, groups, classifier.metric, images.rule)
    return {
        "images": len(sizes),
        "groups": len(np.unique(groups.units)),
        "fingerprint": images.fingerprint,
        **validation.figures,
        "majority_rate": majority_rate_if_unequal(rows.classes, test_fold),
        "estimate": validation.estimate,
        "folds": validation.folds.count,
        "grouped": images.grouped or basis.groups < basis.images,
        "basis": asdict(basis),
        "class_sizes": np.bincount(rows.classes).tolist(),
        "sizes": {"smallest": sizes[0], "median": sizes[len(sizes) // 2], "largest": sizes[-1]},
        "pixel_sizes": [min(declared), max(declared)] if declared else None,
        "priors": classifier.priors,
        "metric": classifier.metric,
    }


def fit_in_memory(
    method: Method, source: Any, classes: list[str], scoring: Scoring, options: RunOptions
) -> Model:
    """The model that `train` would make, with neither a store nor a cluster."""
    found = opening.find_images(source, options)
    opening.require_classes(classes, found.labelling.rule)
    images = opening.survey(found)
    opening.require_readable(images, skip_unreadable=False)
    # Fewer folds deserve no warning here, where they only calibrate.
    folds, groups = choose_folds(images, options, relatives_of(images, options), quiet=True)
    warn_of_dependence(images, options, folds, groups)
    numbers = {name: number for number, name in enumerate(classes)}
    indices = np.array([numbers[label] for label in images.labels])
    pooled = are_uneven(indices, folds.test_fold, scoring.metric)
    classifier = replace(scoring, pooled=pooled).classifier(method.descriptor)
    with single_threaded():
        features = _features(method, images)
        rows = Rows(features.__getitem__, indices, folds.part)
        tuning = Tuning(rows, folds.count, classifier)
        rates = figures(partial(fold_rates_of, rows, tuning.predictions(), folds.count), pooled)
    freedom = degrees_of_freedom(indices, folds.test_fold)
    warn_if_near_singular(method.title, classifier.shrinkage, features.shape[1], freedom)
    trials = [Trial(rows, rows, list(range(folds.count)))]
    validation = Validation(folds, groups, trials, tuning.fold_shrinkages(), rates)
    return fit_model(method, images, rows, classes, classifier, validation)


def _features(method: Method, images: ImageSet) -> np.ndarray:
    by_file: dict[Entry, list[Sample]] = {}
    for sample in images.samples:
        by_file.setdefault(sample.entry, []).append(sample)
    is_small = sum(sample.pixel_count for sample in images.samples) < PIXELS_WORTH_COMPILING

    def of_file(count: int | None, reader: Reader, entries: Sequence[Entry]) -> list[np.ndarray]:
        (entry,) = entries
        pictures = load(reader, images.decoding, by_file[entry], colour=True)
        with compiling.avoided(is_small):
            return [method.features(picture, entry.name, count) for picture in pictures]

    files = [[entry] for entry in by_file]
    work = partial(of_file, len(of_file(None, images.reader, files[0])[0]))
    return np.concatenate(list(opening.in_threads(work, images.reader, files)))
