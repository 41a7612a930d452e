"""This module compares each pixel with points on a circle, for the local binary patterns.

The arithmetic is that of scikit-image's `local_binary_pattern`, step for step. Where a point ties
with its centre, rounding decides the bit, so no step may be rearranged.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from cita_sweep import compiling
from cita_sweep.errors import InputError

_STRIP_PIXELS = 2**15  # so that a large image's intermediate arrays stay in the cache


def compare(
    image: np.ndarray, points: int, radius: int, with_variance: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield patterns and the points' variance, by strips of rows. Outside the image is black.

    A pattern has a bit for each point, set if that is at least as bright as the centre.
    """
    if image.ndim != 2 or not image.size:
        raise InputError(f"it needs a gray image of shape (h, w), not {image.shape}")
    kernel = _uncompiled
    if not compiling.is_avoided():
        from cita_sweep.descriptors.baselines.circles_compiled import compiled as kernel
    (height, width), (downs, acrosses) = image.shape, _offsets(points, radius)
    step, across = max(_STRIP_PIXELS // width, 8 * radius), _fractions(acrosses, 0, width)
    corners = (np.floor([downs, acrosses]) + radius).astype(np.intp)
    for top in range(0, height, step):
        rows = min(step, height - top)
        patterns = np.zeros((rows, width), np.uint32)
        sums = np.zeros((2, rows if with_variance else 0, width))
        levels, down = _padded(image, top, rows, radius), _fractions(downs, top, rows)
        kernel(levels, radius, corners, down, across, patterns, sums)
        yield patterns, (sums[1] - np.square(sums[0]) / points) / points


def uniform_codes(patterns: np.ndarray, points: int) -> np.ndarray:
    """Return the count of ones; or one more than the points, if the bit changes more than twice."""
    changes = np.bitwise_count((patterns ^ patterns >> 1) & (2 ** (points - 1) - 1))
    is_irregular = (changes > 2).view(np.uint8)
    return np.maximum(np.bitwise_count(patterns), is_irregular * np.uint8(points + 1))


def _uncompiled(
    levels: np.ndarray,
    radius: int,
    corners: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    patterns: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each point's bit to `patterns`; and its level and square to `sums`, unless empty."""
    rows, width = patterns.shape
    centres = levels[radius : radius + rows, radius : radius + width]
    for point, (top, left) in enumerate(corners.T):
        near, dx, dy = levels[top : top + rows + 1, left:], across[point], down[point, :, None]
        level = (1 - dx) * near[:, :width] + dx * near[:, 1 : width + 1] if dx[0] else near
        level = (1 - dy) * level[:-1, :width] + dy * level[1:, :width] if dy[0] else level
        level = level[:rows, :width]
        patterns |= (level >= centres) * np.uint32(1 << point)
        if sums.size:
            sums[0] += level
            sums[1] += level * level


def _padded(image: np.ndarray, top: int, rows: int, radius: int) -> np.ndarray:
    """Return rows with a black margin. Its last row and column only ever get a weight of zero."""
    levels = np.zeros((rows + 2 * radius + 1, image.shape[1] + 2 * radius + 1))
    first = max(top - radius, 0)
    own = image[first : top + rows + radius]
    levels[first - top + radius :][: len(own), radius : -radius - 1] = own
    return levels


@lru_cache(maxsize=64)
def _offsets(points: int, radius: int) -> tuple[tuple[float, ...], ...]:
    angles = 2 * np.pi * np.arange(points, dtype=np.float64) / points
    offsets = np.round([-radius * np.sin(angles), radius * np.cos(angles)], 5)
    return tuple(map(tuple, offsets.tolist()))


@lru_cache(maxsize=32)
def _fractions(offsets: tuple[float, ...], first: int, count: int) -> np.ndarray:
    """Return `(point, place)` fractions. Their last bits differ between rows and columns."""
    places = np.add.outer(offsets, np.arange(first, first + count))
    return places - np.floor(places)
