"""Place tiles on an image."""

from itertools import product

import numpy as np

from cita_sweep.errors import InputError, option


def tile_positions(
    size: tuple[int, ...], side: int, count: int | None, seed: tuple[int, int]
) -> list[tuple[int, int, int]]:
    """Return `(top, left, side)` of each disjoint tile, or of `count` distinct seeded ones."""
    rows, columns = (length - side + 1 for length in size)
    if rows < 1 or columns < 1:
        raise InputError(
            f"its {size[1]}×{size[0]} pixels hold no tile of {side}; lower {option('tile')}"
        )
    if count is None:
        return list(product(range(0, rows, side), range(0, columns, side), [side]))
    if count > rows * columns:
        raise InputError(
            f"it has only {rows * columns} tile positions; lower {option('tiles_per_image')}"
        )
    drawn = np.random.default_rng(seed).choice(rows * columns, count, replace=False)
    return [(int(position // columns), int(position % columns), side) for position in drawn]
