"""What a model's probabilities, unknowns and maps are worth. For docs/reference/accuracy.md.

The calibration, the novelty score and the maps' vote were chosen with seeds from 100.
The seeds here are 0 to 4.
"""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from databases import databases
from measuring import data_folder, read_gray, write_table
from scipy.special import softmax
from sklearn.metrics import roc_auc_score

from cita_sweep import CitaClassifier, CitaTransformer, DataWarning
from cita_sweep.descriptors.registry import Method
from cita_sweep.features.table import FeatureTable
from cita_sweep.images import opening
from cita_sweep.images.collection import ImageSet, load
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.maps.mapping import map_image
from cita_sweep.runs.models.fitting import DEFAULT_METHOD, fit_model
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.options import Scoring
from cita_sweep.scoring.rates import are_uneven
from cita_sweep.scoring.splits.folds import Folds, stratified_folds
from cita_sweep.scoring.splits.groups import Groups
from cita_sweep.store.model import Model
from cita_sweep.store.schema.versions import CURRENT

SEEDS = range(5)
BINS = 10
RATES = (0.01, 0.05)
Row = list[str]


@dataclass(frozen=True)
class Database:
    """Features are extracted once; each model is then fitted as `train` fits it."""

    images: ImageSet
    features: np.ndarray
    labels: np.ndarray
    groups: np.ndarray | None

    def parts(self, chosen: np.ndarray, count: int | None, seed: int) -> np.ndarray:
        groups = None if self.groups is None else self.groups[chosen].tolist()
        return stratified_folds(self.labels[chosen].tolist(), count, seed, groups).part

    def model(self, chosen: np.ndarray, seed: int, priors: str = "observed") -> Model:
        method = Method.parse(DEFAULT_METHOD)
        names, classes = np.unique(self.labels[chosen], return_inverse=True)
        part = self.parts(chosen, None, seed)
        data = LabelledTable(FeatureTable.in_memory(self.features[chosen]), classes)
        folds = Folds(part, int(part.max()) + 1)
        scoring = Scoring(priors=priors, pooled=are_uneven(classes, part, "plain"))
        index = np.arange(len(part)) if self.groups is None else numbered(self.groups[chosen])
        inputs = Inputs(self.images, folds, Groups(index, index, index < 0), {}, 1, CURRENT)
        return fit_model(method, inputs, data, names.tolist(), scoring)


@cache
def database(data: Path, title: str) -> Database:
    folder, options = databases(data)[title]
    labelling = {k: v for k, v in options.items() if k in ("labels", "groups", "skip_unlabelled")}
    tile = 128 if "tile" in options else None  # as large as the other databases' images
    images = opening.survey(opening.find_images(folder, ImageOptions(tile=tile, **labelling)))
    pictures = load(images.reader, images.decoding, images.samples, colour=True)
    groups = np.array([sample.annotation.group for sample in images.samples])
    features = CitaTransformer(method=DEFAULT_METHOD).transform(pictures)
    return Database(images, features, np.array(images.labels), groups if images.grouped else None)


def calibration_error(probabilities: np.ndarray, right: np.ndarray) -> float:
    claimed = probabilities.max(axis=1)
    bins = np.minimum(claimed * BINS, BINS - 1).astype(int)
    return abs(np.bincount(bins, claimed - right)).sum() / len(right)


def spread(values: object, digits: int, unit: str = "") -> tuple[str, str]:
    low, mean, high = (f"{find(values):.{digits}f}" for find in (np.min, np.mean, np.max))
    return mean + unit, f"{low} to {high}"


def held_out(base: Database, title: str, priors: str = "observed") -> Iterator[Row]:
    """Each image is judged by a model that was trained, and calibrated, on four other fifths."""
    errors, plain_errors, alarms = [], [], []
    for seed in SEEDS:
        part, found = base.parts(np.full(len(base.labels), True), 5, seed), []
        for fifth in range(5):
            model, tested = base.model(part != fifth, seed, priors), base.features[part == fifth]
            plain = softmax((tested - model.centre) @ model.weights + model.offsets, axis=1)
            right = np.array(model.classes)[plain.argmax(axis=1)] == base.labels[part == fifth]
            found.append((*model.assess(tested), plain, right))
        probabilities, novelty, plain, right = map(np.concatenate, zip(*found, strict=True))
        errors.append(calibration_error(probabilities, right))
        plain_errors.append(calibration_error(plain, right))
        alarms.append([100 * (novelty > -np.log10(rate)).mean() for rate in RATES])
    mean, ends = spread(errors, 3)
    yield [f"Calibration error, {title}", mean, f"{ends}; plain LDA {np.mean(plain_errors):.3f}"]
    for rate, values in zip(RATES, np.transpose(alarms), strict=True):
        yield [f"False alarms at {100 * rate:g} %, {title}", *spread(values, 1, " %")]


def withheld(base: Database, title: str) -> Row:
    areas, caught = [], []
    for seed in SEEDS:
        classes = np.random.default_rng(seed).permutation(np.unique(base.labels))
        is_new = np.isin(base.labels, classes[: round(len(classes) / 5)])
        is_tested = is_new | (base.parts(np.full(len(is_new), True), 4, seed) == 0)
        model = base.model(~is_tested, seed)
        novelty = model.assess(base.features[is_tested])[1]
        areas.append(roc_auc_score(is_new[is_tested], novelty))
        caught.append(100 * (novelty[is_new[is_tested]] > model.threshold).mean())
    mean, ends = spread(areas, 3)
    detail = f"{ends}; {np.mean(caught):.0f} % of the new classes' images are unknown"
    return [f"AUROC, a fifth of the classes withheld, {title}", mean, detail]


def foreign(data: Path) -> Iterator[Row]:
    leaves = database(data, "Leaves")
    model = leaves.model(np.full(len(leaves.labels), True), 0)
    others = {t: database(data, t).features for t in databases(data) if t != "Leaves"}
    blanks = [np.full((128, 128), level, np.uint8) for level in range(256)]
    others["blank images"] = CitaTransformer(method=DEFAULT_METHOD).transform(blanks)
    for title, features in others.items():
        unknown = model.assess(features)[1] > model.threshold
        detail = f"{unknown.sum():,} of {len(unknown):,}"
        yield [f"Unknown to a leaves model: {title}", f"{100 * unknown.mean():.1f} %", detail]


def whole_files(data: Path) -> Iterator[Row]:
    """A model of small tiles, trained on half of the leaves, judges the others' files."""
    base, found = database(data, "Leaves"), []
    files = np.array([data / "leaves" / sample.entry.name for sample in base.images.samples])
    for seed in SEEDS:
        known = base.parts(np.full(len(files), True), 2, seed) == 0
        groups = None if base.groups is None else base.groups[known]
        classifier = CitaClassifier(tile=32, seed=seed).fit(
            files[known], base.labels[known], groups
        )
        probabilities = classifier.predict_proba(files[~known])
        right = classifier.classes_[probabilities.argmax(axis=1)] == base.labels[~known]
        training, alarms = classifier.model_.training, classifier.is_unknown(files[~known])
        promised = training["files"]["success_rate"], training["success_rate"]
        error = calibration_error(probabilities, right)
        found.append([100 * right.mean(), *promised, error, 100 * alarms.mean()])
    right, promised, of_tiles, errors, alarms = np.transpose(found)
    detail = f"it promised {promised.mean():.1f} %, and {of_tiles.mean():.1f} % of tiles"
    yield ["Files right, leaves in tiles of 32", f"{right.mean():.1f} %", detail]
    yield ["Calibration error of those files", *spread(errors, 3)]
    yield ["False alarms at 1 % among those files", *spread(alarms, 1, " %")]


def mosaics(data: Path) -> Row:
    """Four quarters and a disc between them, each of four tiles that the model has not seen."""
    y, x = np.indices((256, 256))
    truth = np.where(np.hypot(y - 127.5, x - 127.5) < 64, 4, 2 * (y // 128) + x // 128)
    right, unknown = [], []
    for seed, draw in product(SEEDS, range(2)):
        rng = np.random.default_rng([seed, draw])
        files = np.reshape(sorted((data / "vistex").glob("*.png")), (54, 16))
        chosen = rng.permuted(files[rng.choice(54, 5, replace=False)], axis=1)
        classifier = CitaClassifier(tile=32).fit(list(chosen[:, 4:].flat), np.repeat(range(5), 12))
        planes = read_gray(chosen[:, :4].flat).reshape(5, 2, 2, 128, 128).swapaxes(2, 3)
        with tempfile.TemporaryDirectory() as folder:
            mosaic = planes.reshape(5, 256, 256)[truth, y, x]
            results = map_image(classifier.model_, mosaic, f"{folder}/map.zarr")
            rows, columns = map(np.diff, results.edges)
            found = results["class_index"].repeat(rows, axis=0).repeat(columns, axis=1)
        right.append(100 * (found == truth).mean())
        unknown.append(100 * (found < 0).mean())
    mean, ends = spread(right, 1, " %")
    detail = f"{ends} over 10 mosaics; the {np.mean(unknown):.1f} % unknown count as wrong"
    return ["Pixels right in five-class VisTex mosaics, window 32", mean, detail]


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    data = data_folder(__doc__)
    rows = [
        *held_out(database(data, "Leaves"), "leaves"),
        *held_out(database(data, "Magnetic tile"), "magnetic tile"),
        next(held_out(database(data, "Magnetic tile"), "magnetic tile, equal priors", "equal")),
        *(withheld(database(data, title), title) for title in ("VisTex", "USPtex")),
        *foreign(data),
        *whole_files(data),
        mosaics(data),
    ]
    write_table("models", rows)
