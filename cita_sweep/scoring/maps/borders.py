"""Overlapping windows vote on the class of each place in a map.

`reach` is the number of strides in a window, down and across. With a reach of 1 the windows do not
overlap, and each keeps its answer.
"""

import numpy as np
from scipy import ndimage

UNKNOWN = -1
_LEAST_VOTE = 6  # as a novelty
_BIAS_COST = 8  # the powers of ten that a class's votes lose for a bias of 1


def vote(
    probability: np.ndarray,
    novelty: np.ndarray,
    reach: tuple[int, int],
    biases: np.ndarray | None = None,
) -> np.ndarray:
    """Return each place's class by its windows' votes. Near, sure and usual windows count more.

    The winner yields to the runner-up unless it is ahead by more than its `biases` explain.
    """
    own = probability.argmax(axis=-1)
    usualness = 10 ** -np.minimum(np.nan_to_num(novelty), _LEAST_VOTE)
    weights = probability.max(axis=-1).astype(float) ** 2 * usualness
    spread, radius = [steps / 3 for steps in reach], [steps // 2 for steps in reach]
    first, second = np.zeros((2, *own.shape), np.int32)
    most, next_most = np.zeros((2, *own.shape))
    for index in np.unique(own):
        votes = ndimage.gaussian_filter(
            weights * (own == index), spread, mode="nearest", radius=radius
        )
        leads = votes > most
        second[votes > next_most] = index
        second[leads], first[leads] = first[leads], index
        next_most, most = np.maximum(next_most, np.minimum(votes, most)), np.maximum(votes, most)
    if biases is None:
        return first
    return np.where(next_most * 10 ** (_BIAS_COST * biases[first, second]) > most, second, first)


def unknown_places(own: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    """Return which places are unknown, given each window's own class or UNKNOWN.

    A window is strange once a part of it is, so a strange region is smaller than its windows show:
    a place is unknown only if every window within a quarter of one is, and it is on no border.
    """
    sides = [2 * (steps // 4) + 1 for steps in reach]
    return ndimage.minimum_filter(own == UNKNOWN, sides, mode="nearest") & ~_on_borders(own, reach)


def _on_borders(own: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    """Return which windows lie across a border. They look like neither class, yet are not new.

    Known windows of two classes are then so near that the distances to them add up to one window at
    most. They may lie in any direction, since a grain has few known windows.
    """
    found, whole = np.zeros(own.shape, bool), max(reach)
    unknown_last = np.where(own == UNKNOWN, own.max() + 1, own)
    for part in range(1, whole // 2 + 1):
        near, far = (
            [2 * (steps * n // whole) + 1 for steps in reach] for n in (part, whole - part)
        )
        is_covered = ndimage.maximum_filter(own != UNKNOWN, near, mode="nearest")
        lowest = ndimage.minimum_filter(unknown_last, far, mode="nearest")
        found |= is_covered & (lowest < ndimage.maximum_filter(own, far, mode="nearest"))
    return found
