"""A model learns its own limits from images that it was not trained on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cita_sweep.scoring.calibration import Calibration, reliability
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.novelty import Geometry, Novelty
from cita_sweep.scoring.splits.split import RowSet, Split

if TYPE_CHECKING:
    from cita_sweep.scoring.classifiers.lda.model import LdaModel

MOST_ROWS_TO_CALIBRATE = 20_000
# Held-out images hardly reach this novelty, so they vouch for no probability beyond it.
FADING_NOVELTY = 3
_FAINTEST = 1e-3  # what is left of the probabilities, so that the classes keep their order
_LOWEST_SCORE = -1e15  # in place of minus infinity, for a class that a model does not know

Fit = Callable[[RowSet], "LdaModel"]  # trains as the final model is trained


class HeldOutScores(NamedTuple):
    """These are some rows' scores and distances, by a model that was not trained on them."""

    rows: np.ndarray
    scores: np.ndarray  # row, class
    near: np.ndarray
    far: np.ndarray


def held_out_scores(test: LabelledTable, split: Split, lda: "LdaModel") -> Iterator[HeldOutScores]:
    """Yield the scores of a split's test set by the split's model, a block at a time."""
    geometry = Geometry.of(lda, int(split.train.contains().sum()))
    weights, offsets = lda.linear_form()
    # A class that lay wholly in the test set was no known class to the model.
    tested = split.test.contains() & np.isfinite(offsets[test.labels])
    for span, features in test.blocks([split.test]):
        centred = features[tested[span]] - lda.centre
        scores = np.maximum(centred @ weights + offsets, _LOWEST_SCORE)
        own = span.start + np.flatnonzero(tested[span])
        yield HeldOutScores(own, scores, *geometry.distances(centred))


@dataclass(frozen=True)
class Confidence:
    """A model's confidence turns its scores into probabilities and a novelty."""

    geometry: Geometry
    novelty: Novelty
    calibration: Calibration

    @classmethod
    def fit(
        cls, data: LabelledTable, splits: Sequence[Split], fit: Fit, units: np.ndarray
    ) -> tuple["Confidence", list[dict[str, float]]]:
        """Return the confidence, and its `reliability` on the rows that it was fitted to.

        `units` numbers the independent groups of rows.
        """
        every = -(-data.table.rows // MOST_ROWS_TO_CALIBRATE)
        distances, sampled = [], []
        for split in splits:
            for own, scores, near, far in held_out_scores(data, split, fit(split.train)):
                distances.append((near, far, scores.argmax(axis=1), units[own]))
                some = own[::every]
                sampled.append(
                    (scores[::every].copy(), far[::every], data.labels[some], units[some])
                )
        near, far, best, own_units = map(np.concatenate, zip(*distances, strict=True))
        novelty = Novelty.of(near, far, best, scores.shape[1], own_units)
        scores, far, classes, own_units = map(np.concatenate, zip(*sampled, strict=True))
        calibration = Calibration.fit(scores, far, classes, own_units)
        geometry = Geometry.of(fit(splits[0].train.whole_table()), data.table.rows)
        return (
            cls(geometry, novelty, calibration),
            reliability(calibration.probabilities(scores, far), classes),
        )

    def assess(self, centred: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's probabilities and novelty. A stranger's probabilities become equal."""
        near, far = self.geometry.distances(centred)
        novelty = self.novelty.score(near, far, scores.argmax(axis=1))
        kept = np.maximum(10 ** np.minimum(FADING_NOVELTY - novelty, 0), _FAINTEST)[:, None]
        probabilities = self.calibration.probabilities(scores, far)
        return kept * probabilities + (1 - kept) / scores.shape[1], novelty
