"""This is the kernel of `circles`, compiled. It has no `fastmath`, which would change ties."""

import numpy as np
from numba import njit


@njit(nogil=True)
def compiled(
    levels: np.ndarray,
    radius: int,
    corners: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    patterns: np.ndarray,
    sums: np.ndarray,
) -> None:
    rows, width = patterns.shape
    one, middle = np.uintp(1), np.uintp(radius)  # unsigned indices let the loops be vectorised
    for y in range(rows):
        for point in range(corners.shape[1]):
            top, left = y + corners[0, point], np.uintp(corners[1, point])
            dy, bit = down[point, y], np.uint32(1 << point)
            for x in range(np.uintp(width)):
                dx, at = across[point, x], left + x
                upper = (1 - dx) * levels[top, at] + dx * levels[top, at + one]
                lower = (1 - dx) * levels[top + 1, at] + dx * levels[top + 1, at + one]
                level = (1 - dy) * upper + dy * lower
                patterns[y, x] |= bit if level >= levels[y + radius, middle + x] else np.uint32(0)
                if sums.shape[1]:
                    sums[0, y, x] += level
                    sums[1, y, x] += level * level
