"""Compute short vectors that are alike for relatives, and find the pairs worth comparing.

A signature has two parts. The shares of local patterns survive a small overlap. The speckle of
the spectrum survives noise and compression. Neither changes under quarter turns and mirrors.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from cita_sweep.images.relatives.details import blurred

_RING = ((-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1))
_PATTERN_KINDS = 51  # of the 256 patterns on the ring, when turns and mirrors count as one
_RADII = (1, 2, 4)
_PATTERNS = _PATTERN_KINDS * len(_RADII)
_FREQUENCIES = 18  # the lowest, along each axis
_SPECKLE_SURROUND = 1.5  # the deviation of a blur, in frequencies
_PATTERN_WEIGHT = 1.3
_MOST_TO_WHITEN_BY = 20_000
_ROWS_AT_ONCE = 8192

MOST_FOR_EXACT_SEARCH = 8192
_IMAGES_PER_PIVOT = 256
_PIVOTS_PER_IMAGE = 6
_PRODUCTS_AT_ONCE = 2**22


def signatures_of(details: np.ndarray) -> np.ndarray:
    """Return `(image, value)` from `(image, side, side)`."""
    parts = [*(_pattern_shares(details, radius) for radius in _RADII), _speckle(details)]
    return np.hstack(parts, dtype=np.float32)


def make_comparable(signatures: np.ndarray, side: int) -> None:
    """Whiten in place, so that two rows have a high product if they share what is rare."""
    sample = signatures[:: -(-len(signatures) // _MOST_TO_WHITEN_BY), :_PATTERNS].astype(float)
    centre = sample.mean(axis=0)
    variances, axes = np.linalg.eigh((sample - centre).T @ (sample - centre) / len(sample))
    counting_noise = 1 / (2 * side**2)
    whitening = axes / np.sqrt(variances.clip(0) + counting_noise)
    for start in range(0, len(signatures), _ROWS_AT_ONCE):
        patterns, speckle = np.split(signatures[start : start + _ROWS_AT_ONCE], [_PATTERNS], axis=1)
        patterns[:] = _PATTERN_WEIGHT * _of_length_one((patterns - centre) @ whitening)
        speckle[:] = _of_length_one(speckle)


def _of_length_one(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)


def _pattern_shares(details: np.ndarray, radius: int) -> np.ndarray:
    """Return the square roots of local binary patterns' shares, whose noise is about equal."""
    values = details.astype(np.int16)
    for step in range(1, radius // 2 + 1):  # smoothed in step with the radius
        values = values[:, : -2 * step] + values[:, step:-step] + values[:, 2 * step :]
        values = values[..., : -2 * step] + values[..., step:-step] + values[..., 2 * step :]
    side = values.shape[1] - 2 * radius

    def shifted(down: int, across: int) -> np.ndarray:
        top, left = radius * (1 + down), radius * (1 + across)
        return values[:, top : top + side, left : left + side]

    codes = np.zeros((len(details), side, side), np.uint8)
    for bit, offset in enumerate(_RING):
        codes += (shifted(*offset) > shifted(0, 0)).view(np.uint8) * np.uint8(2**bit)
    counts = np.array([np.bincount(image.ravel(), minlength=256) for image in codes])
    return np.sqrt(counts.astype(np.float32) @ _pattern_kinds() / side**2)


@cache
def _pattern_kinds() -> np.ndarray:
    """Return `(pattern, kind)`, which is 1 where the pattern is of that kind."""
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    mirrored = np.roll(bits[:, ::-1], 1, axis=1)
    forms = [np.roll(ring, turn, axis=1) for ring in (bits, mirrored) for turn in (0, 2, 4, 6)]
    kinds = np.unique((np.array(forms) @ 2 ** np.arange(8)).min(axis=0), return_inverse=True)[1]
    return np.eye(_PATTERN_KINDS, dtype=np.float32)[kinds]


def _speckle(details: np.ndarray) -> np.ndarray:
    """Return each amplitude against those around it, which no other specimen shares."""
    count = min(_FREQUENCIES, details.shape[1] // 2)
    spectra = np.fft.rfft2(details.astype(np.float32), norm="ortho")[..., :count]
    amplitudes = abs(spectra[:, :count]) + abs(spectra[:, -np.arange(count)])
    amplitudes = amplitudes + amplitudes.swapaxes(1, 2)
    usual = blurred(amplitudes, _SPECKLE_SURROUND)
    return ((amplitudes - usual) / (usual + 1e-6))[:, *np.tril_indices(count)]


def nearest_pairs(signatures: np.ndarray, count: int) -> np.ndarray:
    """Pair each image with its `count` nearest, without comparing all with all in a large set."""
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
    """Yield overlapping sets of images. In a large set, each is those near one pivot image."""
    if len(signatures) <= MOST_FOR_EXACT_SEARCH:
        yield np.arange(len(signatures))
        return
    chosen = np.random.RandomState(0).permutation(len(signatures))[::_IMAGES_PER_PIVOT]
    pivots = _most_alike(signatures, signatures[chosen], _PIVOTS_PER_IMAGE)[0]
    images = np.argsort(pivots, axis=None, kind="stable") // pivots.shape[1]
    yield from filter(len, np.split(images, np.bincount(pivots.ravel()).cumsum()))


def _most_alike(rows: np.ndarray, others: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each row, the others with the highest products, and those products."""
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
