"""These filters give coarser views of planes. All commute with quarter turns and mirrors."""

from collections.abc import Iterator, Sequence

import numpy as np


def at_scales(planes: np.ndarray, scales: Sequence[int]) -> Iterator[tuple[np.ndarray, int]]:
    """Yield for each scale the means of blocks of that side, and the spacing of those that touch.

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


def smoothed(values: np.ndarray, times: int = 1) -> np.ndarray:
    """Filter the last two axes with weights (1, 2, 1). Beyond an edge, the edge repeats."""
    for _ in range(times):
        for axis in (-2, -1):
            along = values.swapaxes(axis, 0)
            sums = along + along
            sums[1:] += along[:-1]
            sums[:-1] += along[1:]
            sums[0] += along[0]
            sums[-1] += along[-1]
            values = sums.swapaxes(0, axis)
        values *= 1 / 16
    return values


def halved(values: np.ndarray) -> np.ndarray:
    """Filter with weights (1, 3, 3, 1), and keep every second place. Both sides must be even."""
    for axis in (-2, -1):
        along = values.swapaxes(axis, 0)
        even, odd = along[::2], along[1::2]
        sums = even + odd
        sums *= 3
        sums[1:] += odd[:-1]
        sums[:-1] += even[1:]
        sums[0] += even[0]
        sums[-1] += odd[-1]
        values = sums.swapaxes(0, axis)
    values *= 1 / 64
    return values


def in_pairs(values: np.ndarray) -> np.ndarray:
    """Return the means of squares of 2 × 2, which keep more detail than `halved` does."""
    rows = np.add(values[..., ::2, :], values[..., 1::2, :], dtype=np.float32)
    means = rows[..., ::2] + rows[..., 1::2]
    means *= 1 / 4
    return means


def _overlapping_means(planes: np.ndarray) -> np.ndarray:
    """Return rounded means of every 2 × 2 pixels."""
    twos = planes[:, :-1] + planes[:, 1:] if planes.shape[1] > 1 else 2 * planes
    fours = twos[..., :-1] + twos[..., 1:] if planes.shape[2] > 1 else 2 * twos
    fours += 2
    fours >>= 2
    return fours


def _block_means(planes: np.ndarray, side: int) -> np.ndarray:
    """Return rounded means of blocks laid from both ends. The rest is one more block."""
    if side == 1:
        return planes
    rows, columns = (_block_edges(length, side) for length in planes.shape[1:])
    sums = np.add.reduceat(np.add.reduceat(planes, rows[:-1], 1, np.int32), columns[:-1], 2)
    sizes = np.outer(np.diff(rows), np.diff(columns))
    return ((sums + sizes // 2) // sizes).astype(np.uint16)


def _block_edges(length: int, side: int) -> np.ndarray:
    from_start = range(0, length // 2 + 1, side)
    return np.array(sorted({*from_start, *(length - edge for edge in from_start)}), np.int32)
