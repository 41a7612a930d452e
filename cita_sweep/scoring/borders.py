"""The windows of a map that lie on the border between two known classes."""

import numpy as np

UNKNOWN = -1


def settle_borders(classes: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    """A window across a border looks like neither class, yet holds nothing new.

    It takes the class of the nearer known window if the two that flank it, along a row, a column
    or a diagonal, differ in class and leave no pixels between them: they are at most `reach`
    rows and columns apart.
    """
    settled, nearest = classes.copy(), np.full(classes.shape, np.inf, np.float32)
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        limit = min(steps for steps, moves in zip(reach, (down, across), strict=True) if moves)
        before, behind = _first_known(classes, -down, -across, limit)
        after, ahead = _first_known(classes, down, across, limit)
        distance = np.minimum(behind, ahead) * np.float32(np.hypot(down, across))
        is_border = (classes == UNKNOWN) & (before != after) & (behind + ahead <= limit)
        chosen = is_border & (distance < nearest)
        settled[chosen] = np.where(behind <= ahead, before, after)[chosen]
        nearest[chosen] = distance[chosen]
    return settled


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
