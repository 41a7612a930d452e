"""From each window's own answer to a map's classes. The two differ only near borders."""

import numpy as np

UNKNOWN = -1


def map_classes(
    likeliest: np.ndarray, novelty: np.ndarray, threshold: float, reach: tuple[int, int]
) -> np.ndarray:
    """`reach` is the number of strides in a window, down and across.

    On a border the coarser texture outweighs the other. So each place that is not unknown takes
    the class of the least novel window within a quarter of one, which is the least mixed.
    """
    own = np.where(novelty > threshold, UNKNOWN, likeliest)
    settled, purest = settle_borders(own, reach), own
    for steps in reach:  # along each axis in turn
        purest, novelty = (part.T for part in _least_novel(purest, novelty, steps // 4))
    return np.where((settled == UNKNOWN) | (purest == UNKNOWN), settled, purest)


def _least_novel(
    classes: np.ndarray, novelty: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Among the windows up to `steps` rows away."""
    found, least, rows = classes, novelty, np.arange(len(classes))
    for step in range(-steps, steps + 1):
        there = np.clip(rows + step, 0, len(rows) - 1)
        better = novelty[there] < least
        found, least = np.where(better, classes[there], found), np.minimum(novelty[there], least)
    return found, least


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
