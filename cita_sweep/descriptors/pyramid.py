"""Coarser views of `(plane, h, w)` that commute with quarter turns and mirrors at any size."""

from collections.abc import Iterator, Sequence

import numpy as np


def at_scales(planes: np.ndarray, scales: Sequence[int]) -> Iterator[tuple[np.ndarray, int]]:
    """For each scale, the means of `scale` × `scale` blocks, and the spacing at which they touch.

    At an even scale, blocks overlap by half. Four times the pixels give steadier moments.
    """
    planes, pairs = planes.astype(np.uint16), None
    for scale in scales:
        if scale % 2:
            yield _block_means(planes, scale), 1
        elif scale == 4 and pairs is not None and not (planes.shape[1] | planes.shape[2]) % 2:
            yield _overlapping_means(pairs[:, ::2, ::2]), 2  # the same as below, and quicker
        else:
            means = _overlapping_means(_block_means(planes, scale // 2))
            pairs = means if scale == 2 else pairs
            yield means, 2


def _overlapping_means(planes: np.ndarray) -> np.ndarray:
    """Rounded means of every 2 × 2 pixels."""
    twos = planes[:, :-1] + planes[:, 1:] if planes.shape[1] > 1 else 2 * planes
    fours = twos[..., :-1] + twos[..., 1:] if planes.shape[2] > 1 else 2 * twos
    fours += 2
    fours >>= 2
    return fours


def _block_means(planes: np.ndarray, side: int) -> np.ndarray:
    """Rounded means of blocks laid from both ends; what is left in the middle is one more block."""
    if side == 1:
        return planes
    rows, columns = (_block_edges(length, side) for length in planes.shape[1:])
    sums = np.add.reduceat(np.add.reduceat(planes, rows[:-1], 1, np.int32), columns[:-1], 2)
    sizes = np.outer(np.diff(rows), np.diff(columns))
    return ((sums + sizes // 2) // sizes).astype(np.uint16)


def _block_edges(length: int, side: int) -> np.ndarray:
    from_start = range(0, length // 2 + 1, side)
    return np.array(sorted({*from_start, *(length - edge for edge in from_start)}), np.int32)
