"""Why LDA answered as it did: its confidence, an image's neighbours, and a plane to draw on."""

from collections.abc import Mapping

import numpy as np
from scipy.special import logsumexp

from cita_sweep.scoring.lda import Lda
from cita_sweep.scoring.moments import Rows


def log_odds(test: Rows, models: Mapping[int, Lda], predicted: np.ndarray) -> np.ndarray:
    """Of each row's predicted class against all others; NaN where there is no prediction.

    `models` has each fold's. Probabilities round to 1 long before these stop telling rows apart.
    """
    odds = np.full(len(predicted), np.nan)
    for span, features in test.blocks():
        part, answers = test.part[span], predicted[span]
        for fold in np.unique(part[np.isfinite(answers)]):
            rows, model = np.flatnonzero((part == fold) & np.isfinite(answers)), models[fold]
            weights, offsets = model.linear_form()
            scores = (features[rows] - model.centre) @ weights + offsets
            chosen = np.arange(len(rows)), answers[rows].astype(int)
            own, scores[chosen] = scores[chosen], -np.inf
            odds[span.start + rows] = own - logsumexp(scores, axis=1)
    return odds


def features_of(rows: Rows, chosen: np.ndarray) -> np.ndarray:
    pieces = [
        block[np.sort(chosen[(span.start <= chosen) & (chosen < span.stop)]) - span.start]
        for span, block in rows.blocks()
    ]
    return np.concatenate(pieces)[np.argsort(np.argsort(chosen))]


def distances_in_class(
    train: Rows, model: Lda, features: np.ndarray, classes: np.ndarray
) -> list[np.ndarray]:
    """For each point, the model's squared distance to each row of its class, in their order."""
    points, pieces = model.whiten(features), [[np.empty(0)] for _ in classes]
    for span, block in train.blocks():
        for label in np.intersect1d(classes, train.classes[span]):
            members = model.whiten(block[train.classes[span] == label])
            for at in np.flatnonzero(classes == label):
                pieces[at].append(((members - points[:, [at]]) ** 2).sum(axis=0))
    return [np.concatenate(piece) for piece in pieces]


def discriminant_plane(rows: Rows, model: Lda) -> np.ndarray:
    """`(row, 2)`: along the two directions in which the class means differ most.

    Two classes give one such direction; the second is then the widest at right angles to it.
    """
    sizes = np.bincount(rows.classes, minlength=model.means.shape[1]) * np.isfinite(model.penalty)
    axes = np.linalg.svd(model.means * np.sqrt(sizes), full_matrices=False)[0][:, :2]
    if np.count_nonzero(sizes) < 3 and len(axes) > 1:
        points = model.whiten(next(rows.blocks())[1])
        points -= axes[:, :1] @ (axes[:, :1].T @ points)
        axes[:, 1] = np.linalg.eigh(np.cov(points))[1][:, -1]
    axes = axes * np.sign(axes[abs(axes).argmax(axis=0), range(axes.shape[1])])  # a stable sign
    plane = np.concatenate([model.whiten(block).T @ axes for _, block in rows.blocks()])
    return np.pad(plane, ((0, 0), (0, 2 - plane.shape[1])))
