"""These are seeded subsets of a data set, each of which can still be cross-validated."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

# Whole classes make a better miniature than thinned ones, as long as enough are left to confuse.
FEWEST_CLASSES = 20
FEWEST_IMAGES_A_CLASS = 4
LEAST_GROWTH = 1.5


def growing_subsets(
    classes: np.ndarray, part: np.ndarray, shares: Sequence[float], seed: int
) -> Iterator[np.ndarray]:
    """Yield ascending image numbers for each share, each set within the next.

    A share is passed over if it would be about the size of the one before, or of the whole.
    """
    rng = np.random.default_rng(seed)
    order = rng.permutation(classes.max() + 1)
    members = [_dealt(rng.permutation(np.flatnonzero(classes == label)), part) for label in order]
    before = 0
    for share in shares:
        count = max(math.ceil(share * len(order)), min(FEWEST_CLASSES, len(order)))
        within = share * len(order) / count if count <= FEWEST_CLASSES else 1
        taken = (
            m[: max(math.ceil(within * len(m)), FEWEST_IMAGES_A_CLASS)] for m in members[:count]
        )
        images = np.sort(np.concatenate(list(taken)))
        if LEAST_GROWTH * before <= len(images) <= len(classes) / LEAST_GROWTH:
            before = len(images)
            yield images


def _dealt(images: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Return one image from each part in turn, so that any first few can be cross-validated."""
    turn = np.empty(len(images), int)
    for number in np.unique(part[images]):
        in_part = part[images] == number
        turn[in_part] = np.arange(in_part.sum())
    return images[np.lexsort((part[images], turn))]
