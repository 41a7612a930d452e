"""These features of `cita-local` are not plain means. Sides are multiples of COARSEST."""

from typing import NamedTuple

import numpy as np

from cita_sweep.descriptors.filters.pyramid import halved, in_pairs, smoothed

COARSEST = 16  # pixels between the points of the coarsest grid
RIDGE = 1e-2  # keeps a covariance invertible where maps are constant or equal


class View(NamedTuple):
    plane: np.ndarray
    step: int  # the image's pixels between two of the plane's
    spacing: int  # the plane's pixels between an automaton's neighbours


def views_of(gray: np.ndarray) -> list[View]:
    """Return scales 1, 2, 4 and 8. The last two are sampled twice as finely, for sharp borders."""
    half = in_pairs(gray)
    planes = gray, half, smoothed(half), smoothed(in_pairs(half))
    return [
        View(np.rint(plane).astype(np.uint16), step, spacing)
        for plane, step, spacing in zip(planes, (1, 2, 2, 4), (1, 1, 2, 2), strict=True)
    ]


def covariances(maps: np.ndarray, units: np.ndarray, step: int) -> np.ndarray:
    """Return the Cholesky factor of the maps' local covariance, on the coarsest grid.

    Its diagonal is taken as logarithms, and the rest as correlations. That serves LDA as well as
    the matrix logarithm of `cita-cov`, at a tenth of the cost.
    """
    count, side = len(maps), COARSEST // step
    rows, columns = maps.shape[1] // side, maps.shape[2] // side
    squares = np.ones((columns, count + 1, side, side), np.float32)
    moments = np.empty((rows, columns, count + 1, count + 1))
    for row, band in enumerate(maps.reshape(count, rows, side, columns, side).swapaxes(0, 1)):
        squares[:, 1:] = band.transpose(2, 0, 1, 3)
        pixels = squares.reshape(columns, count + 1, -1)
        moments[row] = pixels @ pixels.swapaxes(1, 2)  # whole numbers below 2**24, so exact
    moments = smoothed(moments.transpose(2, 3, 0, 1) / side**2).transpose(2, 3, 0, 1)
    means, scale = moments[..., :1, 1:], np.outer(units, units)
    covariance = (moments[..., 1:, 1:] - means * means.swapaxes(-1, -2)) * scale
    factor = np.linalg.cholesky(covariance + RIDGE * np.eye(count))
    logarithms = np.log(factor.diagonal(axis1=-2, axis2=-1))
    factor /= np.linalg.norm(factor, axis=-1, keepdims=True)
    values = np.concatenate([logarithms, factor[..., *np.tril_indices(count, -1)]], axis=-1)
    return np.ascontiguousarray(values.transpose(2, 0, 1), np.float32)


def structure_tensors(gray: np.ndarray) -> np.ndarray:
    """Return gradients' squares and directions every 4 pixels, as `(scale, part, row, column)`.

    The automaton treats all directions alike, so it cannot tell a needle from a row of dots.
    """
    plane, tensors = gray.astype(np.float32), []
    for step in (1, 2, 4):
        down, across = np.gradient(smoothed(plane))
        tensor = np.array([down**2 + across**2, down**2 - across**2, 2 * down * across])
        for _ in range(2 - step // 2):
            tensor = halved(tensor)
        tensors.append(tensor)
        plane = in_pairs(plane)
    return np.array(tensors)


def elongation(tensors: np.ndarray, oriented: bool) -> np.ndarray:
    """Return for each scale the roughness across and along the texture, and how they differ."""
    total, *direction = tensors.swapaxes(0, 1)
    excess = np.hypot(*direction)
    roughness = [np.log1p(total + excess), np.log1p(np.maximum(total - excess, 0))]
    parts = [excess, *direction] if oriented else [excess]
    shares = [4 * part / (total + 1) for part in parts]
    return np.concatenate(roughness + shares)
