"""Reduce an image to its fine detail, which two views of one surface share at any exposure.

The filters are matrices. On such small images they are quick, and spare the import of SciPy's.
"""

from functools import cache

import numpy as np
from PIL import Image

LARGEST_SIDE = 96
_BLUR = 3  # in pixels of the detail
_DARK = 4  # gray levels; keeps the logarithm from blowing up the noise of black areas
_FLAT = 1e-3  # a relative contrast that counts as none
_STEPS_PER_DEVIATION = 32

_TAPERED_SHARE = 1 / 8  # of the length, at either end


def side_for(sizes: np.ndarray) -> int:
    """Return the side of the details of images with these `(height, width)` sizes."""
    usual = np.median(np.sqrt(sizes.prod(axis=1)))
    return int(min(usual // 8 * 8, LARGEST_SIDE))


def miniature(gray: np.ndarray, side: int) -> np.ndarray:
    image = Image.fromarray(gray).convert("F")
    return np.asarray(image.resize((side, side), Image.Resampling.BILINEAR))


def details_of(miniatures: np.ndarray) -> np.ndarray:
    """Return the details as int8, with an even contrast, lest outlines outweigh the texture."""
    logs = np.log(miniatures + _DARK)
    logs -= blurred(logs, _BLUR)
    logs /= np.sqrt(blurred(logs**2, _BLUR)) + _FLAT
    logs *= _STEPS_PER_DEVIATION * taper(logs.shape[-1])
    return np.rint(logs).clip(-127, 127).astype(np.int8)


def blurred(squares: np.ndarray, sigma: float) -> np.ndarray:
    """Apply a Gaussian blur over the last two axes."""
    matrix = _blur(squares.shape[-1], sigma)
    return matrix @ squares @ matrix.T


@cache
def _blur(side: int, sigma: float) -> np.ndarray:
    distances = abs(np.subtract.outer(np.arange(side), np.arange(side))) / sigma
    weights = np.exp(-(distances**2) / 2) * (distances <= 3)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@cache
def reduction(side: int, length: int, padded: int) -> np.ndarray:
    """Return the `(padded, side)` matrix that reduces an axis to `length` values and pads it."""
    identity = Image.fromarray(np.eye(side, dtype=np.float32))
    matrix = np.asarray(identity.resize((side, length), Image.Resampling.LANCZOS))
    return np.pad(matrix, [(0, padded - length), (0, 0)])


@cache
def taper(side: int) -> np.ndarray:
    """Return weights that fade a square's edges, which a Fourier transform takes for detail."""
    to_edge = np.minimum(np.arange(side) + 1, side - np.arange(side))
    along = np.sin(np.pi / 2 * np.minimum(to_edge / (_TAPERED_SHARE * side), 1)) ** 2
    return np.outer(along, along).astype(np.float32)
