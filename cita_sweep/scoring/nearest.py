"""The nearest class mean on every prefix of the features."""

import numpy as np

from cita_sweep import compiling


def nearest_by_prefix(points: np.ndarray, means: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """`(prefix, point)`: the nearest mean on the first 1, 2, ... rows; the first wins a tie."""
    if not compiling.is_avoided():
        from cita_sweep.scoring import nearest_compiled

        return nearest_compiled.nearest_by_prefix(points, means, penalty)
    distances = np.tile(penalty, (points.shape[1], 1))
    nearest = np.empty(points.shape, np.int64)
    for feature, values in enumerate(points):
        distances += (values[:, None] - means[feature]) ** 2
        nearest[feature] = distances.argmin(axis=1)
    return nearest
