"""From features to a model, for `train` and `CitaClassifier.fit` alike."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from cita_sweep import compiling
from cita_sweep.descriptors.registry import Method
from cita_sweep.engine.job import single_threaded
from cita_sweep.images import opening
from cita_sweep.images.collection import ImageSet, Reader, Sample, load
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.leaks import warn_of_leaks
from cita_sweep.runs.models.predictor import PIXELS_WORTH_COMPILING
from cita_sweep.runs.options import RunOptions
from cita_sweep.scoring.classifier import METRICS, Classifier
from cita_sweep.scoring.confidence import Confidence
from cita_sweep.scoring.folds import MOST_FOLDS, stratified_folds
from cita_sweep.scoring.lda import Lda
from cita_sweep.scoring.moments import Rows
from cita_sweep.scoring.rates import are_unequal, fold_rates_of, majority_rate
from cita_sweep.scoring.tuning import Tuning
from cita_sweep.store.model import DIGEST_LENGTH, Model
from cita_sweep.store.scores import figures

DEFAULT_METHOD = "cita-cov"


def fit_model(
    method: Method,
    images: ImageSet,
    rows: Rows,
    classes: Sequence[str],
    classifier: Classifier,
    record: dict[str, Any],
) -> Model:
    """`rows` are the features of `images`. `record` is what else to say of the training."""
    with single_threaded():
        tuning = Tuning(rows, 0, classifier)
        # One shrinkage for all: distances under another would not be the final model's.
        shrinkage = tuning.final_shrinkage()
        without = partial(Lda.fit, tuning.moments, shrinkage=shrinkage, priors=classifier.priors)
        lda, confidence = without(()), Confidence.fit(rows, without)
        weights, offsets = lda.linear_form()
    sizes = np.sort([sample.size for sample in images.samples], axis=0).tolist()
    training = {
        "images": len(sizes),
        "fingerprint": images.fingerprint,
        **record,
        "class_sizes": np.bincount(rows.classes).tolist(),
        "sizes": {"smallest": sizes[0], "median": sizes[len(sizes) // 2], "largest": sizes[-1]},
        "shrinkage": shrinkage,
        "priors": classifier.priors,
        "metric": classifier.metric,
    }
    tile = images.samples[0].tile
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
    )


def fit_in_memory(
    method: Method, source: Any, classes: list[str], classifier: Classifier, options: RunOptions
) -> Model:
    """The model that `train` would make, with neither a store nor a cluster."""
    found = opening.find_images(source, options)
    opening.require_classes(classes, found.labelling.rule)
    images = opening.survey(found)
    opening.require_readable(images, skip_unreadable=False)
    groups = [sample.annotation.group for sample in images.samples] if images.grouped else None
    # Fewer folds deserve no warning here, where they only calibrate.
    units = set(zip(images.labels, groups or range(len(images.samples)), strict=True))
    count = options.folds or min(MOST_FOLDS, *Counter(label for label, _ in units).values())
    folds = stratified_folds(images.labels, count, options.seed, groups)
    warn_of_leaks(images.samples, folds.test_fold)
    numbers = {name: number for number, name in enumerate(classes)}
    indices = np.array([numbers[label] for label in images.labels])
    with single_threaded():
        rows = Rows(_features(method, images).__getitem__, indices, folds.part)
        predicted = Tuning(rows, folds.count, classifier).predictions()
    record = {
        **figures(*(fold_rates_of(rows, predicted, folds.count, metric) for metric in METRICS)),
        "majority_rate": majority_rate(indices) if are_unequal(indices) else None,
        "estimate": "held-out",
        "folds": folds.count,
        "grouped": images.grouped,
    }
    return fit_model(method, images, rows, classes, classifier, record)


def _features(method: Method, images: ImageSet) -> np.ndarray:
    by_file: dict[Entry, list[Sample]] = {}
    for sample in images.samples:
        by_file.setdefault(sample.entry, []).append(sample)
    is_small = sum(sample.cells for sample in images.samples) < PIXELS_WORTH_COMPILING

    def of_file(count: int | None, reader: Reader, entries: Sequence[Entry]) -> list[np.ndarray]:
        (entry,) = entries
        pictures = load(reader, images.decoding, by_file[entry], colour=True)
        with compiling.avoided(is_small):
            return [method.features(picture, entry.name, count) for picture in pictures]

    files = [[entry] for entry in by_file]
    work = partial(of_file, len(of_file(None, images.reader, files[0])[0]))
    return np.concatenate(list(opening.in_threads(work, images.reader, files)))
