"""This is the compiled inner loop of scoring by prefixes.

Distances only grow with the prefix. So once a class is farther than some class is on all the
features, it can never be the nearest, and is dropped. Most are, early on; no result changes.
"""

import numpy as np
from numba import njit

_VECTOR = 16  # classes that one turn of the vectorised loop takes
_SPARSE = 6  # a list of rivals beats that loop once it is this many times shorter


def nearest_by_prefix(points: np.ndarray, means: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Return what `model.nearest_by_prefix` does."""
    # Classes that can never win fill the last vector, which saves a slow scalar tail.
    classes = len(penalty)
    padded = classes if classes < _VECTOR else -(-classes // _VECTOR) * _VECTOR
    all_means, start = np.zeros((len(means), padded)), np.full(padded, np.inf)
    all_means[:, :classes], start[:classes] = means, penalty
    rows = np.ascontiguousarray(points.T)
    nearest = np.empty(rows.shape, np.int64)
    scratch = np.empty(padded), np.empty(padded, np.uint32)
    _accumulate(rows, all_means, start, _bounds(rows, means, penalty), *scratch, nearest)
    return nearest.T


def _bounds(rows: np.ndarray, means: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Return just over each point's whole distance to a class that is probably its nearest."""
    with np.errstate(over="ignore", invalid="ignore"):  # any guess is safe
        products = rows.astype(np.float32) @ (2 * means).astype(np.float32)
        guesses = (((means**2).sum(axis=0) + penalty).astype(np.float32) - products).argmin(axis=1)
    offsets = rows - means.T[guesses]
    return (np.einsum("ij,ij->i", offsets, offsets) + penalty[guesses]) * (1 + 1e-9)


@njit(nogil=True)
def _accumulate(
    points: np.ndarray,
    means: np.ndarray,
    penalty: np.ndarray,
    bounds: np.ndarray,
    distances: np.ndarray,
    rivals: np.ndarray,
    nearest: np.ndarray,
) -> None:
    classes = distances.size
    for point in range(points.shape[0]):
        for label in range(classes):
            distances[label] = penalty[label]
        bound, leader, feature, count = bounds[point], 0, 0, classes

        # All classes at once. One more feature seldom changes the leader, so search only when
        # another class has caught up.
        while feature < points.shape[1] and count * _SPARSE > classes:
            value = points[point, feature]
            offset = value - means[feature, leader]
            to_beat = distances[leader] + offset * offset
            as_near = count = 0
            for label in range(classes):
                offset = value - means[feature, label]
                distance = distances[label] + offset * offset
                distances[label] = distance
                as_near += distance <= to_beat
                count += distance <= bound
            if as_near > 1:
                for label in range(classes - 1, -1, -1):
                    if distances[label] <= to_beat:
                        leader, to_beat = label, distances[label]
            nearest[point, feature] = leader
            feature += 1

        # Then the few that can still win, in a list that is weeded now and then.
        for label in range(classes):
            rivals[label] = label
        count, first = classes, feature
        while feature < points.shape[1]:
            if (feature - first) % 8 == 0:
                kept = 0
                for at in range(count):
                    distances[kept], rivals[kept] = distances[at], rivals[at]
                    kept += distances[at] <= bound
                count = kept
            value, least = points[point, feature], np.inf
            for at in range(count):
                offset = value - means[feature, rivals[at]]
                distance = distances[at] + offset * offset
                distances[at] = distance
                if distance < least:
                    least, leader = distance, rivals[at]
            nearest[point, feature] = leader
            feature += 1
