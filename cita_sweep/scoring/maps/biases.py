"""A map's windows are biased towards one of two classes, when they hold both.

A descriptor is not linear in area: a window may have to be four fifths coarse to be called coarse.
Mixed windows are novel, and they lie evenly about the true border. So if they reach further on one
side of the border that the windows' own answers draw, that side's class has taken too much.
"""

import numpy as np
from scipy import ndimage

ROWS_AT_ONCE = 256
_RINGS = 4  # of distance from a border, up to one window
_PURE_DISTANCE = 0.625  # in windows
_USUAL_NOVELTY = np.log10(np.e)  # the mean of images like the training ones
_MIXED_NOVELTY = 2  # more says nothing more, and would let a foreign region decide
# These keep a short or faint border from showing a bias by chance.
_IMAGINED_AREA = 8  # of pure texture in each ring, in windows
_IMAGINED_DEPTH = 0.3
_CHANCE_BIAS = 0.1


class _Means:
    def __init__(self, *shape: int) -> None:
        self._sums, self._counts = np.zeros((2, *shape))

    def add(self, index: tuple[np.ndarray, ...], values: np.ndarray) -> None:
        np.add.at(self._sums, index, values)  # in order, so that the bands change no bit
        np.add.at(self._counts, index, 1)

    def above(self, level: np.ndarray | float, imagined: float) -> np.ndarray:
        """Return by how much each mean exceeds `level`, with `imagined` more values that do not."""
        return (self._sums - level * self._counts) / (self._counts + imagined)


def find_biases(
    own: np.ndarray, novelty: np.ndarray, classes: int, reach: tuple[int, int]
) -> np.ndarray:
    """Return `(class, rival)` biases from -1 to 1: how far windows with both favour the class.

    `own` is each window's likeliest class, and `reach` the number of strides in a window.
    """
    rings = min(_RINGS, *reach)
    if rings < 2:
        return np.zeros((classes, classes))
    rings_of_pairs, interiors = _Means(classes, classes, rings), _Means(classes)
    for start in range(0, len(own), ROWS_AT_ONCE):
        band = slice(start, start + ROWS_AT_ONCE)
        wider = slice(max(start - 2 * reach[0], 0), band.stop + 2 * reach[0])
        inner = slice(start - wider.start, band.stop - wider.start)
        rival, distance = (found[inner] for found in _nearest_rivals(own[wider], reach))
        excess = np.minimum(np.nan_to_num(novelty[band]), _MIXED_NOVELTY) - _USUAL_NOVELTY
        ring = np.round(distance * rings)
        near, pure = ring < rings, distance > _PURE_DISTANCE
        rings_of_pairs.add((own[band][near], rival[near], ring[near].astype(int)), excess[near])
        interiors.add((own[band][pure],), excess[pure])
    window = reach[0] * reach[1]
    # A class may be a little novel throughout this image, and that is no sign of mixing.
    throughout = np.maximum(interiors.above(0, window), 0)[:, None, None]
    profile = np.maximum(
        rings_of_pairs.above(throughout, _IMAGINED_AREA * window * _RINGS / rings), 0
    )
    # Novelty that rises again further from the border has another cause.
    depth = np.minimum.accumulate(profile, axis=-1).mean(axis=-1)
    biases = (depth - depth.T) / (depth + depth.T + _IMAGINED_DEPTH)
    return biases - np.clip(biases, -_CHANCE_BIAS, _CHANCE_BIAS)


def _nearest_rivals(own: np.ndarray, reach: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the class across the nearest border, and the distance in windows to that border."""
    cross = ndimage.generate_binary_structure(2, 1)
    lowest = ndimage.minimum_filter(own, footprint=cross, mode="nearest")
    highest = ndimage.maximum_filter(own, footprint=cross, mode="nearest")
    is_inside = lowest == highest
    if is_inside.all():
        return own, np.full(own.shape, np.inf)
    distance, nearest = ndimage.distance_transform_edt(
        is_inside, sampling=(reach[1], reach[0]), return_indices=True
    )
    rival = np.where(lowest == own, highest, lowest)
    return rival[tuple(nearest)], distance / (reach[0] * reach[1])
