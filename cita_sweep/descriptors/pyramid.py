"""Coarser views of `(plane, h, w)` that commute with quarter turns and mirrors at any size."""

import numpy as np


def at_scale(planes: np.ndarray, scale: int) -> tuple[np.ndarray, int]:
    """Means of `scale` × `scale` blocks, and the spacing at which blocks touch.

    At an even scale, blocks overlap by half. That is four times the cells, and so steadier moments.
    """
    if scale % 2:
        return _block_means(planes, scale), 1
    halves = _block_means(planes, scale // 2).astype(np.uint16)
    pairs = halves[:, :-1] + halves[:, 1:] if halves.shape[1] > 1 else 2 * halves
    fours = pairs[..., :-1] + pairs[..., 1:] if halves.shape[2] > 1 else 2 * pairs
    return (fours + 2) >> 2, 2


def _block_means(planes: np.ndarray, side: int) -> np.ndarray:
    """Rounded means of blocks laid from both ends; what is left in the middle is one more block."""
    if side == 1:
        return planes
    wide = np.uint16 if side <= 8 else np.uint32
    sums, heights = _run_sums(planes, side, wide)
    sums, widths = _run_sums(sums.swapaxes(1, 2), side, wide)
    sizes = heights * np.transpose(widths)
    return (sums.swapaxes(1, 2) + sizes // 2) // sizes


def _run_sums(planes: np.ndarray, run: int, wide: type) -> tuple[np.ndarray, np.ndarray]:
    """The sums of runs of rows, and the runs' lengths as a column."""
    rows = planes.shape[1]
    if rows % run == 0:  # several times quicker than the general case
        sums = planes[:, ::run].astype(wide)
        for offset in range(1, run):
            sums += planes[:, offset::run]
        return sums, wide(run)
    from_start = np.arange(0, rows // 2 + 1, run)
    edges = np.union1d(from_start, rows - from_start)
    return np.add.reduceat(planes, edges[:-1], 1, wide), np.diff(edges).astype(wide)[:, None]
