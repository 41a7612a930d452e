"""These explain LDA's answers, by its confidence, an image's neighbours and a plane to draw on."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from cita_sweep.scoring.classifiers.lda.model import LdaModel
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.splits.split import RowSet


def log_odds(
    test: LabelledTable, models: Sequence[tuple[RowSet, LdaModel]], predicted: np.ndarray
) -> np.ndarray:
    """Return the log odds of each row's predicted class against all others, or NaN if it has none.

    Each model comes with the rows that it was tested on. Probabilities round to 1 long before log
    odds stop telling rows apart.
    """
    odds = np.full(len(predicted), np.nan)
    for span, features in test.blocks():
        answers = predicted[span]
        for tested, model in models:
            rows = np.flatnonzero(tested.contains(span) & np.isfinite(answers))
            if not len(rows):
                continue
            weights, offsets = model.linear_form()
            scores = (features[rows] - model.centre) @ weights + offsets
            chosen = np.arange(len(rows)), answers[rows].astype(int)
            own, scores[chosen] = scores[chosen], -np.inf
            odds[span.start + rows] = own - logsumexp(scores, axis=1)
    return odds


def distances_in_class(
    train: LabelledTable, model: LdaModel, features: np.ndarray, classes: np.ndarray
) -> list[np.ndarray]:
    """Return each point's squared distances to the rows of its class, in their order."""
    points, pieces = model.whiten(features), [[np.empty(0)] for _ in classes]
    for span, block in train.blocks():
        for label in np.intersect1d(classes, train.labels[span]):
            members = model.whiten(block[train.labels[span] == label])
            for at in np.flatnonzero(classes == label):
                pieces[at].append(((members - points[:, [at]]) ** 2).sum(axis=0))
    return [np.concatenate(piece) for piece in pieces]


def discriminant_plane(data: LabelledTable, model: LdaModel) -> np.ndarray:
    """Return `(row, 2)` places along the two directions in which the class means differ most.

    Two classes give one such direction; the second is then the widest at right angles to it.
    """
    sizes = np.bincount(data.labels, minlength=model.means.shape[1]) * np.isfinite(model.penalty)
    axes = np.linalg.svd(model.means * np.sqrt(sizes), full_matrices=False)[0][:, :2]
    if np.count_nonzero(sizes) < 3 and len(axes) > 1:
        points = model.whiten(next(data.blocks())[1])
        points -= axes[:, :1] @ (axes[:, :1].T @ points)
        axes[:, 1] = np.linalg.eigh(np.cov(points))[1][:, -1]
    axes = axes * np.sign(axes[abs(axes).argmax(axis=0), range(axes.shape[1])])  # a stable sign
    plane = np.concatenate([model.whiten(block).T @ axes for _, block in data.blocks()])
    return np.pad(plane, ((0, 0), (0, 2 - plane.shape[1])))
