"""95 % intervals for success rates on independent test images."""

import numpy as np

_Z = 1.959963984540054


def plain_rate(right: np.ndarray, sizes: np.ndarray) -> tuple[float, float, float]:
    """From each class's hits and size: the rate in per cent, and Wilson's interval."""
    return _wilson(right.sum() / sizes.sum(), sizes.sum())


def balanced_rate(right: np.ndarray, sizes: np.ndarray) -> tuple[float, float, float]:
    """The same for the mean over classes.

    It counts as a sample of the size that would be as precise if the classes' rates were equal.
    Small classes thus widen the interval even when they make no error.
    """
    return _wilson((right / sizes).mean(), len(sizes) ** 2 / (1 / sizes).sum())


def _wilson(rate: float, count: float) -> tuple[float, float, float]:
    pull = _Z**2 / count
    centre = (rate + pull / 2) / (1 + pull)
    half = (pull * rate * (1 - rate) + pull**2 / 4) ** 0.5 / (1 + pull)
    low, high = np.clip([centre - half, centre + half], [0, rate], [rate, 1]).tolist()
    return float(100 * rate), 100 * low, 100 * high
