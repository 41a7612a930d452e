"""Each signature's nearest others, without comparing all with all in a large set."""

from collections.abc import Iterator

import numpy as np

MOST_FOR_EXACT_SEARCH = 8192
_IMAGES_PER_PIVOT = 256
_PIVOTS_PER_IMAGE = 6
_PRODUCTS_AT_ONCE = 2**22


def nearest_pairs(signatures: np.ndarray, count: int) -> np.ndarray:
    """`(pair, 2)`: each image with its `count` nearest."""
    nearest = np.full((len(signatures), count), -1)
    likeness = np.full(nearest.shape, -np.inf, np.float32)
    for members in _neighbourhoods(signatures):
        own = signatures[members]
        found, products = _most_alike(own, own, count + 1)
        found = members[found]
        is_known = (found[..., None] == nearest[members, None]).any(axis=2)
        products[is_known | (found == members[:, None])] = -np.inf
        found = np.hstack([nearest[members], found])
        products = np.hstack([likeness[members], products])
        best = np.argsort(-products, axis=1, kind="stable")[:, :count]
        nearest[members] = np.take_along_axis(found, best, axis=1)
        likeness[members] = np.take_along_axis(products, best, axis=1)
    pairs = np.c_[np.arange(len(signatures)).repeat(count), nearest.ravel()]
    return pairs[pairs[:, 1] >= 0]


def _neighbourhoods(signatures: np.ndarray) -> Iterator[np.ndarray]:
    """Overlapping sets of images. In a large set, each is those near one pivot image."""
    if len(signatures) <= MOST_FOR_EXACT_SEARCH:
        yield np.arange(len(signatures))
        return
    chosen = np.random.RandomState(0).permutation(len(signatures))[::_IMAGES_PER_PIVOT]
    pivots = _most_alike(signatures, signatures[chosen], _PIVOTS_PER_IMAGE)[0]
    images = np.argsort(pivots, axis=None, kind="stable") // pivots.shape[1]
    yield from filter(len, np.split(images, np.bincount(pivots.ravel()).cumsum()))


def _most_alike(rows: np.ndarray, others: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the numbers of the others with the highest products, and those products."""
    shape, step = (len(rows), min(count, len(others))), max(_PRODUCTS_AT_ONCE // len(others), 1)
    found, highest = np.empty(shape, int), np.empty(shape, np.float32)
    for start in range(0, len(rows), step):
        span, products = slice(start, start + step), rows[start : start + step] @ others.T
        every = np.arange(len(products))
        for rank in range(shape[1]):  # for so few, quicker than a partition
            best = found[span, rank] = products.argmax(axis=1)
            highest[span, rank] = products[every, best]
            products[every, best] = -np.inf
    return found, highest
