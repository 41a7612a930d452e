"""A model is trained on tiles and asked about files. This is what it can promise of those."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from cita_sweep.images.collection import ImageSet
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.scoring.calibration import Calibration
from cita_sweep.scoring.confidence import Fit, HeldOutScores, held_out_scores
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.pooling import Pooling, dissenting, surely_in
from cita_sweep.scoring.splits.groups import Groups, weights_of
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.store.results.scores import FoldModel


class Files:
    """Each training file is labelled from its held-out tiles, as `predict` would label it."""

    def __init__(
        self, images: ImageSet, data: LabelledTable, groups: Groups, calibration: Calibration
    ) -> None:
        self._data, self._groups, self._calibration = data, groups, calibration
        self._file = numbered(sample.entry for sample in images.samples)

    def pooling(self, part: np.ndarray, fit: Fit) -> Pooling:
        """Fit the pooling, by holding out each part in turn.

        Where the folds split a file, the tiles that were held out together stand for a file.
        """
        piece = numbered(zip(self._file.tolist(), part.tolist(), strict=True))
        scores = (held_out_scores(self._data, s, fit(s.train)) for s in fold_splits(part))
        sums, sure = self._sums(chain.from_iterable(scores), piece)
        tiles = sums.sum(axis=1).round()
        seen = tiles > 0
        classes = self._data.labels[np.unique(piece, return_index=True)[1]][seen]
        weights = np.bincount(piece, weights_of(self._groups.units))[seen]
        pooling = Pooling.fit(sums[seen] / tiles[seen, None], tiles[seen], classes, weights)
        return replace(pooling, dissent=float(dissenting(sums, sure).sum() / tiles.sum()))

    def figures(self, models: Iterable[FoldModel], is_tested: np.ndarray) -> dict[str, Any]:
        """Return the files' rates. Each fold has the settings that were chosen without it."""
        scores = (held_out_scores(m.group.validation.test, m.split, m.lda) for m in models)
        sums, _ = self._sums(chain.from_iterable(scores), self._file)
        tested = np.unique(self._file[is_tested])
        classes = self._data.labels[np.unique(self._file, return_index=True)[1][tested]]
        right = (sums[tested].argmax(axis=1) == classes) & sums[tested].any(axis=1)
        by_class = [right[classes == label].mean() for label in np.unique(classes)]
        return {
            "count": len(tested),
            "success_rate": float(100 * right.mean()),
            "balanced_success_rate": float(100 * np.mean(by_class)),
        }

    def _sums(
        self, blocks: Iterable[HeldOutScores], file: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `(file, class)` sums of the tiles' probabilities, and counts of sure tiles."""
        sums, sure = np.zeros((2, file.max() + 1, self._data.class_count))
        units = self._groups.units.max() + 1
        for rows, scores, _, far in blocks:
            probabilities = self._calibration.probabilities(scores, far)
            np.add.at(sums, file[rows], probabilities)
            np.add.at(sure, file[rows], surely_in(probabilities, units))
        return sums, sure
