"""What a model learns of its own limits, from images that it was not trained on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cita_sweep.scoring.calibration import Calibration
from cita_sweep.scoring.moments import Rows
from cita_sweep.scoring.novelty import Geometry, Novelty

if TYPE_CHECKING:
    from cita_sweep.scoring.lda import Lda

MOST_ROWS_TO_CALIBRATE = 20_000
# Held-out images hardly reach this novelty, so they vouch for no probability beyond it.
FADING_NOVELTY = 3
_FAINTEST = 1e-3  # what is left of the probabilities, so that the classes keep their order


@dataclass(frozen=True)
class Confidence:
    geometry: Geometry
    novelty: Novelty
    calibration: Calibration

    @classmethod
    def fit(cls, rows: Rows, without: Callable[[tuple[int, ...]], "Lda"]) -> "Confidence":
        """`without(parts)` is the model trained on the other parts of `rows`."""
        every = -(-len(rows.part) // MOST_ROWS_TO_CALIBRATE)
        distances, judged = [], []
        for part in np.unique(rows.part).tolist():
            lda, tested = without((part,)), rows.part == part
            geometry, (weights, offsets) = Geometry.of(lda, int((~tested).sum())), lda.linear_form()
            for span, features in rows.blocks():
                centred = features[tested[span]] - lda.centre
                classes = rows.classes[span][tested[span]]
                # A class that lay wholly in this part was no known class to its model.
                known = np.isfinite(offsets[classes])
                near, far = geometry.distances(centred[known])
                scores = centred[known] @ weights + offsets
                distances.append((near, far, scores.argmax(axis=1)))
                judged.append((scores[::every].copy(), far[::every], classes[known][::every]))
        near, far, best = map(np.concatenate, zip(*distances, strict=True))
        return cls(
            Geometry.of(without(()), len(rows.part)),
            Novelty.of(near, far, best, len(offsets)),
            Calibration.fit(*map(np.concatenate, zip(*judged, strict=True))),
        )

    def assess(self, centred: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's probabilities and novelty. A stranger's probabilities fade to equal ones."""
        near, far = self.geometry.distances(centred)
        novelty = self.novelty.score(near, far, scores.argmax(axis=1))
        kept = np.maximum(10 ** np.minimum(FADING_NOVELTY - novelty, 0), _FAINTEST)[:, None]
        probabilities = self.calibration.probabilities(scores, far)
        return kept * probabilities + (1 - kept) / scores.shape[1], novelty
