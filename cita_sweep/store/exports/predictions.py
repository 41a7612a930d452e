"""A scored cell is shown image by image: each answer, how sure it was, and what it resembles."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit
from toolz import groupby, partition_all

from cita_sweep.scoring.classifiers.lda import explanation
from cita_sweep.store.results import BenchmarkResults, Results
from cita_sweep.store.results.scores import FoldModel
from cita_sweep.store.schema.layout import Cell

NEIGHBOURS = 2
_AT_ONCE = 256  # rows whose distances are held together


def image_name(results: Results, image: int) -> str:
    top, left = results["tile_top"][image], results["tile_left"][image]
    return str(results["source"][image]) + (f" at {left}, {top}" if top >= 0 else "")


class Predictions:
    """Predictions have a row for each test of an image. What needs the features is found on demand,
    with the very models that made the predictions."""

    def __init__(self, results: Results, cell: Cell) -> None:
        self.results, self._cell = results, cell
        self.class_names, self.has_features = results["class_name"], results.has_features
        answers, variants = results.store.read("predicted", cell), None
        if isinstance(results, BenchmarkResults):
            variants = np.array(results.conditions[cell[1]].test)
            answers = answers[[results["variant"].tolist().index(name) for name in variants]]
        self._answers = answers.ravel()  # as the rows of the test table
        self._tested = np.flatnonzero(np.isfinite(self._answers))
        copy, self.image = np.divmod(self._tested, results.sizes["image"])
        self.variant = None if variants is None else variants[copy]
        self.true = results["class_index"][self.image]
        self.predicted = self._answers[self._tested].astype(int)
        self.wrong = self.predicted != self.true

    @cached_property
    def log_odds(self) -> np.ndarray:
        """Return the log odds of the predicted class against the rest."""
        odds = np.full(len(self._answers), np.nan)
        for models in groupby(lambda model: id(model.group), self._models).values():
            tests = [(model.split.test, model.lda) for model in models]
            found = explanation.log_odds(models[0].group.validation.test, tests, self._answers)
            odds = np.fmax(odds, found)
        return odds[self._tested]

    @cached_property
    def confidence(self) -> np.ndarray:
        """Return LDA's own probability of the predicted class, which is not calibrated."""
        return expit(self.log_odds)

    @cached_property
    def projected(self) -> np.ndarray:
        """Return `(row, 2)` places in the plane that best parts the training rows' classes."""
        _, group, split, _, trainer = max(self._models, key=lambda own: len(own.group.folds))
        choice = np.median(self.results.fold_choices(self._cell)[group.folds])
        model = trainer.fit(split.train.whole_table(), choice)
        return explanation.discriminant_plane(group.validation.test, model)[self._tested]

    def most_confident_first(self, rows: np.ndarray) -> np.ndarray:
        if not (self.has_features and len(rows)):
            return rows
        return rows[np.argsort(-self.log_odds[rows], kind="stable")]

    def neighbours(self, rows: np.ndarray) -> np.ndarray:
        """Return `(row, 2, NEIGHBOURS)` nearest other images in the true and the predicted class,
        among those that trained the row's model; -1 where a class has too few."""
        found = np.full((len(rows), 2, NEIGHBOURS), -1)
        for model in self._models:
            own = np.flatnonzero(model.split.test.contains(self._tested[rows]))
            for at in map(list, partition_all(_AT_ONCE, own)):
                found[at] = self._neighbours(model, rows[at])
        return found

    def identities(self, rows: np.ndarray) -> pd.DataFrame:
        """Return which images the rows are, and their true and predicted classes."""
        results, images = self.results, self.image[rows]
        columns = {"image": images, "source": results["source"][images].tolist()}
        if (results["tile_top"] >= 0).any():
            columns |= {name: results[name][images] for name in ("tile_top", "tile_left")}
        if self.variant is not None:
            columns["variant"] = self.variant[rows].tolist()
        for name, classes in (("label", self.true), ("predicted", self.predicted)):
            columns[name] = self.class_names[classes[rows]].tolist()
        return pd.DataFrame(columns)

    def table(self, rows: np.ndarray | None = None) -> pd.DataFrame:
        """Return a table of these predictions, or of all."""
        rows = np.arange(len(self.image)) if rows is None else rows
        table = self.identities(rows).assign(correct=~self.wrong[rows])
        if not self.has_features:
            return table
        return table.assign(confidence=self.confidence[rows], log_odds=self.log_odds[rows])

    def errors_table(self) -> pd.DataFrame:
        """Return the mistakes, the most confident first, with their neighbours."""
        rows = self.most_confident_first(np.flatnonzero(self.wrong))
        table = self.table(rows).drop(columns="correct")
        if self.has_features:
            found = self.neighbours(rows)
            for side, rank in np.ndindex(2, NEIGHBOURS):
                names = [
                    image_name(self.results, i) if i >= 0 else "" for i in found[:, side, rank]
                ]
                table[f"nearest_{('true', 'predicted')[side]}_{rank + 1}"] = names
        return table

    @cached_property
    def _models(self) -> list[FoldModel]:
        return list(self.results.fold_models(self._cell))

    def _neighbours(self, model: FoldModel, rows: np.ndarray) -> np.ndarray:
        validation = model.group.validation
        train, found = validation.train, np.full((2 * len(rows), NEIGHBOURS), -1)
        features = validation.test.features_of(self._tested[rows]).repeat(2, axis=0)
        classes = np.c_[self.true[rows], self.predicted[rows]].ravel()
        distances = explanation.distances_in_class(train, model.lda, features, classes)
        for at, (label, gaps) in enumerate(zip(classes, distances, strict=True)):
            members = np.flatnonzero(train.labels == label)[np.argsort(gaps, kind="stable")]
            images = members[model.split.train.contains(members)] % self.results.sizes["image"]
            # An image may be there several times, rotated.
            nearest = pd.unique(images[images != self.image[rows[at // 2]]])[:NEIGHBOURS]
            found[at, : len(nearest)] = nearest
        return found.reshape(len(rows), 2, NEIGHBOURS)
