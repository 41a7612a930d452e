"""The compiled inner loop of scoring."""

import numpy as np
from numba import njit

_VECTOR = 16  # classes that one turn of the vectorised loop takes


def nearest_by_prefix(points: np.ndarray, means: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """As `nearest.nearest_by_prefix`."""
    # Classes that can never win fill the last vector, which saves a slow scalar tail.
    classes = len(penalty)
    padded = classes if classes < _VECTOR else -(-classes // _VECTOR) * _VECTOR
    all_means, start = np.zeros((len(means), padded)), np.full(padded, np.inf)
    all_means[:, :classes], start[:classes] = means, penalty
    nearest = np.empty(points.shape[::-1], np.int64)
    _accumulate(np.ascontiguousarray(points.T), all_means, start, np.empty(padded), nearest)
    return nearest.T


@njit(nogil=True)
def _accumulate(
    points: np.ndarray,
    means: np.ndarray,
    penalty: np.ndarray,
    distances: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """One more feature seldom changes the leader, so search only when a class has caught up."""
    for point in range(points.shape[0]):
        for label in range(distances.size):
            distances[label] = penalty[label]
        leader = 0
        for feature in range(points.shape[1]):
            value = points[point, feature]
            offset = value - means[feature, leader]
            to_beat = distances[leader] + offset * offset
            as_near = 0
            for label in range(distances.size):
                offset = value - means[feature, label]
                distance = distances[label] + offset * offset
                distances[label] = distance
                as_near += distance <= to_beat
            if as_near > 1:
                for label in range(distances.size - 1, -1, -1):
                    if distances[label] <= to_beat:
                        leader, to_beat = label, distances[label]
            nearest[point, feature] = leader
