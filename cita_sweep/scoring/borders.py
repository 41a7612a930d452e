"""From overlapping windows' own answers to the class of each place in a map.

`reach` is the number of strides in a window, down and across. With a reach of 1 the windows do not
overlap, and each keeps its answer.
"""

import numpy as np
from scipy import ndimage

UNKNOWN = -1
_LEAST_VOTE = 6  # as a novelty


def vote(probability: np.ndarray, novelty: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    """The class by the windows that cover a place, each weighed by overlap and by how usual it is.

    On a border the coarser texture outweighs the other, but a mixed window is also a novel one.
    """
    votes = probability * 10 ** -np.minimum(np.nan_to_num(novelty), _LEAST_VOTE)[..., None]
    for axis, steps in enumerate(reach):
        overlap = 1 - abs(np.arange(-(steps // 2), steps // 2 + 1)) / max(steps, 1)
        votes = ndimage.correlate1d(votes, overlap, axis, mode="nearest")
    return votes.argmax(axis=-1).astype(np.int32)


def unknown_places(own: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    """From each window's own class, or UNKNOWN.

    A window is strange once a part of it is, so a strange region is smaller than its windows show:
    a place is unknown only if every window within a quarter of one is, and it is on no border.
    """
    sides = [2 * (steps // 4) + 1 for steps in reach]
    return ndimage.minimum_filter(own == UNKNOWN, sides, mode="nearest") & ~_on_borders(own, reach)


def _on_borders(classes: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    """A window across a border looks like neither class, yet holds nothing new.

    The known windows that flank it, along a row, a column or a diagonal, then differ in class and
    leave no pixels between them.
    """
    found = np.zeros(classes.shape, bool)
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        limit = min(steps for steps, moves in zip(reach, (down, across), strict=True) if moves)
        before, behind = _first_known(classes, -down, -across, limit)
        after, ahead = _first_known(classes, down, across, limit)
        found |= (before != after) & (behind + ahead <= limit)
    return found


def _first_known(
    classes: np.ndarray, down: int, across: int, limit: int
) -> tuple[np.ndarray, np.ndarray]:
    """The first known class in one direction, and the steps to it: `limit` if there is none."""
    found, steps = np.full_like(classes, UNKNOWN), np.full_like(classes, limit)
    padded, (rows, columns) = np.pad(classes, limit, constant_values=UNKNOWN), classes.shape
    for step in range(limit - 1, 0, -1):
        top, left = limit + step * down, limit + step * across
        there = padded[top : top + rows, left : left + columns]
        is_known = there != UNKNOWN
        found[is_known], steps[is_known] = there[is_known], step
    return found, steps
