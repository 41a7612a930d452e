"""One scored cell, image by image: the answers, how sure they were, and what each resembles."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit
from toolz import partition_all

from cita_sweep.scoring import explanation
from cita_sweep.scoring.lda import Lda
from cita_sweep.scoring.moments import Moments
from cita_sweep.scoring.trials import Trial
from cita_sweep.store.results import BenchmarkResults, Results
from cita_sweep.store.schema import Cell

NEIGHBOURS = 2
_AT_ONCE = 256  # rows whose distances are held together


def image_name(results: Results, image: int) -> str:
    top, left = results["tile_top"][image], results["tile_left"][image]
    return str(results["source"][image]) + (f" at {left}, {top}" if top >= 0 else "")


class Predictions:
    """A row for each time an image was tested. What needs the features is worked out on demand,
    with the very models that made the predictions."""

    def __init__(self, results: Results, cell: Cell) -> None:
        self.results, self._cell = results, cell
        self.class_names, self.has_features = results["class_name"], results.has_features
        answers, variants = results.store.read("predicted", cell), None
        if isinstance(results, BenchmarkResults):
            variants = np.array(results.conditions[cell[1]].test)
            answers = answers[[results["variant"].tolist().index(name) for name in variants]]
        self._answers = answers.ravel()  # as the rows of a trial's test set
        self._tested = np.flatnonzero(np.isfinite(self._answers))
        copy, self.image = np.divmod(self._tested, results.sizes["image"])
        self.variant = None if variants is None else variants[copy]
        self.true = results["class_index"][self.image]
        self.predicted = self._answers[self._tested].astype(int)
        self.wrong = self.predicted != self.true

    @cached_property
    def log_odds(self) -> np.ndarray:
        """Of the predicted class against the rest."""
        odds = np.full(len(self._answers), np.nan)
        for trial, _ in self._trials:
            own = np.isin(trial.test.part, trial.folds)
            answers = np.where(own, self._answers, np.nan)
            odds[own] = explanation.log_odds(trial.test, self._models, answers)[own]
        return odds[self._tested]

    @cached_property
    def confidence(self) -> np.ndarray:
        """LDA's own probability of the predicted class, not calibrated."""
        return expit(self.log_odds)

    @cached_property
    def projected(self) -> np.ndarray:
        """`(row, 2)`: in the plane that best parts the classes of all the training rows."""
        trial, moments = max(self._trials, key=lambda pair: len(pair[0].folds))
        shrinkage = float(np.median(self._shrinkages[trial.folds]))
        model = Lda.fit(moments, (), shrinkage, self.results.priors)
        return explanation.discriminant_plane(trial.test, model)[self._tested]

    def most_confident_first(self, rows: np.ndarray) -> np.ndarray:
        if not (self.has_features and len(rows)):
            return rows
        return rows[np.argsort(-self.log_odds[rows], kind="stable")]

    def neighbours(self, rows: np.ndarray) -> np.ndarray:
        """`(row, 2, NEIGHBOURS)`: the nearest other images in the true and the predicted class,
        among those that trained the row's model; -1 where a class has too few."""
        found = np.full((len(rows), 2, NEIGHBOURS), -1)
        for trial, _ in self._trials:
            folds = trial.test.part[self._tested[rows]]
            for fold in np.intersect1d(folds, trial.folds):
                for at in partition_all(_AT_ONCE, np.flatnonzero(folds == fold)):
                    found[list(at)] = self._neighbours(trial, fold, rows[list(at)])
        return found

    def identities(self, rows: np.ndarray) -> pd.DataFrame:
        """Which images the rows are, and their true and predicted classes."""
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
        """Every prediction."""
        rows = np.arange(len(self.image)) if rows is None else rows
        table = self.identities(rows).assign(correct=~self.wrong[rows])
        if not self.has_features:
            return table
        return table.assign(confidence=self.confidence[rows], log_odds=self.log_odds[rows])

    def errors_table(self) -> pd.DataFrame:
        """The mistakes, the most confident first, with their neighbours."""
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
    def _trials(self) -> list[tuple[Trial, Moments]]:
        return [(trial, Moments.of(trial.train)) for trial in self.results.trials(self._cell)]

    @cached_property
    def _shrinkages(self) -> np.ndarray:
        return self.results.fold_shrinkages(self._cell)

    @cached_property
    def _models(self) -> dict[int, Lda]:
        return {
            fold: Lda.fit(moments, (fold,), float(self._shrinkages[fold]), self.results.priors)
            for trial, moments in self._trials
            for fold in trial.folds
        }

    def _neighbours(self, trial: Trial, fold: int, rows: np.ndarray) -> np.ndarray:
        train, found = trial.train, np.full((2 * len(rows), NEIGHBOURS), -1)
        features = explanation.features_of(trial.test, self._tested[rows]).repeat(2, axis=0)
        classes = np.c_[self.true[rows], self.predicted[rows]].ravel()
        distances = explanation.distances_in_class(train, self._models[fold], features, classes)
        for at, (label, gaps) in enumerate(zip(classes, distances, strict=True)):
            members = np.flatnonzero(train.classes == label)[np.argsort(gaps, kind="stable")]
            images = members[train.part[members] != fold] % self.results.sizes["image"]
            # An image may be there several times, rotated.
            nearest = pd.unique(images[images != self.image[rows[at // 2]]])[:NEIGHBOURS]
            found[at, : len(nearest)] = nearest
        return found.reshape(len(rows), 2, NEIGHBOURS)
