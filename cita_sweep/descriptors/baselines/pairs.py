"""This module pairs pixels at whole offsets, for co-occurrence and difference statistics."""

from collections.abc import Iterator

import numpy as np

from cita_sweep.errors import InputError


def require_side(image: np.ndarray, side: int) -> None:
    if min(image.shape) < side:
        raise InputError(f"it needs images of at least {side}×{side} pixels")


def pixel_pairs(
    image: np.ndarray, distances: tuple[int, ...]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each distance d the pairs at offsets (0, d), (-d, d), (-d, 0) and (-d, -d)."""
    require_side(image, max(distances) + 1)
    for d in distances:
        yield image[:, :-d], image[:, d:]
        yield image[d:, :-d], image[:-d, d:]
        yield image[d:], image[:-d]
        yield image[d:, d:], image[:-d, :-d]
