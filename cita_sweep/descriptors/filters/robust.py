"""`cita-robust` filters a plane first, so that new noise and lighting change it little.

All of it is in integers and has the square's symmetries, so that the descriptor keeps them.
"""

from functools import cache
from hashlib import shake_128
from math import sqrt

import numpy as np

MEAN_LEVEL = 100
NOISE_FLOOR = 7  # in levels, once the mean is MEAN_LEVEL
_FINE = 16  # fractions of a level that are kept until the end
_GRAIN_SIDE, _GRAIN_DEVIATION = 128, 148


def robust_filter(plane: np.ndarray) -> np.ndarray:
    """Mend impulses, divide out the gain, top up the noise to a fixed floor, and smooth."""
    plane = _without_impulses(plane)
    gain = _FINE * MEAN_LEVEL * plane.size / max(int(plane.sum(dtype=np.int64)), 1)
    fine = np.rint(np.minimum(np.arange(256) * gain, 255 * _FINE)).astype(np.int32)[plane]
    # Smoothing cannot take noise out of a flat texture. But if every image has as much, it is
    # no longer a difference between them.
    lacking = sqrt(max((_FINE * NOISE_FLOOR) ** 2 - _noise_variance(fine), 0))
    if lacking:
        fine += _grain(*plane.shape) * round(lacking) // _GRAIN_DEVIATION
    smooth = (_filtered(fine, 2) + 8 * _FINE) // (16 * _FINE)
    return np.clip(smooth, 0, 255).astype(np.uint8)


def _without_impulses(plane: np.ndarray) -> np.ndarray:
    """Replace each black or white pixel by the mean of its other neighbours, if there are three."""
    is_sound = (plane > 0) & (plane < 255)
    if is_sound.all():
        return plane
    levels = plane.astype(np.int16)
    count, total = _filtered(is_sound.astype(np.int16), 1), _filtered(levels * is_sound, 1)
    majority = np.where(_filtered(levels, 1) > 9 * 255 // 2, np.int16(255), np.int16(0))
    mended = np.where(count >= 3, (total + count // 2) // np.maximum(count, 1), majority)
    return np.where(is_sound, plane, mended)


def _noise_variance(plane: np.ndarray) -> float:
    """Estimate it from second differences, which multiply white noise's variance by 36."""
    residue = _filtered(plane, -2).ravel()
    return int(np.einsum("i,i", residue, residue, dtype=np.int64)) / (36 * residue.size)


def _filtered(plane: np.ndarray, centre: int) -> np.ndarray:
    """Filter each axis with weights (1, `centre`, 1). The edge repeats."""
    padded = np.pad(plane, 1, mode="edge")
    rows = padded[:-2] + centre * padded[1:-1] + padded[2:]
    return rows[:, :-2] + centre * rows[:, 1:-1] + rows[:, 2:]


def _grain(height: int, width: int) -> np.ndarray:
    """Return fixed noise that depends only on a pixel's distances from the nearest edges."""
    rows, columns = (
        np.minimum(np.arange(side), np.arange(side)[::-1]) % _GRAIN_SIDE for side in (height, width)
    )
    return _grain_table()[rows][:, columns]


@cache
def _grain_table() -> np.ndarray:
    """Return sums of four bytes of a hash, which unlike NumPy's generators can never change."""
    digest = np.frombuffer(shake_128(b"grain").digest(4 * _GRAIN_SIDE**2), np.uint8)
    table = digest.reshape(4, _GRAIN_SIDE, _GRAIN_SIDE).sum(axis=0, dtype=np.int32) - 510
    return np.triu(table) + np.triu(table, 1).T
