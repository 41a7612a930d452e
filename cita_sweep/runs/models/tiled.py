"""A model is trained on tiles and asked about files. This is what it can promise of those."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cita_sweep.images.collection import ImageSet
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.scoring.calibration import Calibration
from cita_sweep.scoring.classifier import Classifier
from cita_sweep.scoring.confidence import Judged, Without, judge_held_out
from cita_sweep.scoring.groups import Groups, weights_of
from cita_sweep.scoring.lda import Lda
from cita_sweep.scoring.moments import Moments, Rows
from cita_sweep.scoring.pooling import Pooling, dissenting, surely_in
from cita_sweep.scoring.trials import Trial


class Files:
    """The training files, each judged by its held-out tiles as `predict` would judge it."""

    def __init__(
        self, images: ImageSet, rows: Rows, groups: Groups, calibration: Calibration
    ) -> None:
        self._rows, self._groups, self._calibration = rows, groups, calibration
        self._file = numbered(sample.entry for sample in images.samples)

    def pooling(self, without: Without) -> Pooling:
        """`without` fits as the final model is fitted.

        Where the folds split a file, the tiles that were held out together stand for a file.
        """
        part = self._rows.part
        piece = numbered(zip(self._file.tolist(), part.tolist(), strict=True))
        sums, sure = self._sums(
            judge_held_out(self._rows, without, np.unique(part).tolist()), piece
        )
        tiles = sums.sum(axis=1).round()
        seen = tiles > 0
        classes = self._rows.classes[np.unique(piece, return_index=True)[1]][seen]
        weights = np.bincount(piece, weights_of(self._groups.units))[seen]
        pooling = Pooling.fit(sums[seen] / tiles[seen, None], tiles[seen], classes, weights)
        return replace(pooling, dissent=float(dissenting(sums, sure).sum() / tiles.sum()))

    def figures(
        self, trials: Sequence[Trial], shrinkages: np.ndarray, classifier: Classifier
    ) -> dict[str, Any]:
        """Each fold has the settings that were chosen without it."""

        def judged(trial: Trial) -> Iterator[Judged]:
            moments = Moments.of(trial.train)

            def without(parts: tuple[int, ...]) -> Lda:
                return Lda.fit(moments, parts, shrinkages[parts[0]], classifier.priors)

            return judge_held_out(trial.test, without, trial.folds)

        sums, _ = self._sums((block for trial in trials for block in judged(trial)), self._file)
        tested = np.unique(self._file[self._rows.part < len(shrinkages)])
        classes = self._rows.classes[np.unique(self._file, return_index=True)[1][tested]]
        right = (sums[tested].argmax(axis=1) == classes) & sums[tested].any(axis=1)
        by_class = [right[classes == label].mean() for label in np.unique(classes)]
        return {
            "count": len(tested),
            "success_rate": float(100 * right.mean()),
            "balanced_success_rate": float(100 * np.mean(by_class)),
        }

    def _sums(self, blocks: Iterable[Judged], file: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`(file, class)`: the sum of the tiles' probabilities, and the number that are sure."""
        sums, sure = np.zeros((2, file.max() + 1, self._rows.classes.max() + 1))
        units = self._groups.units.max() + 1
        for rows, scores, _, far in blocks:
            probabilities = self._calibration.probabilities(scores, far)
            np.add.at(sums, file[rows], probabilities)
            np.add.at(sure, file[rows], surely_in(probabilities, units))
        return sums, sure
