"""Filters as matrices. On such small images they are quick, and spare the import of SciPy's."""

from functools import cache

import numpy as np
from PIL import Image

_TAPERED_SHARE = 1 / 8  # of the length, at either end


def blurred(squares: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur over the last two axes."""
    matrix = _blur(squares.shape[-1], sigma)
    return matrix @ squares @ matrix.T


@cache
def _blur(side: int, sigma: float) -> np.ndarray:
    distances = abs(np.subtract.outer(np.arange(side), np.arange(side))) / sigma
    weights = np.exp(-(distances**2) / 2) * (distances <= 3)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@cache
def reduction(side: int, length: int, padded: int) -> np.ndarray:
    """`(padded, side)`: it reduces an axis to `length` values, and pads it with zeros."""
    identity = Image.fromarray(np.eye(side, dtype=np.float32))
    matrix = np.asarray(identity.resize((side, length), Image.Resampling.LANCZOS))
    return np.pad(matrix, [(0, padded - length), (0, 0)])


@cache
def taper(side: int) -> np.ndarray:
    """Fades a square towards its edges, which a Fourier transform would take for detail."""
    to_edge = np.minimum(np.arange(side) + 1, side - np.arange(side))
    along = np.sin(np.pi / 2 * np.minimum(to_edge / (_TAPERED_SHARE * side), 1)) ** 2
    return np.outer(along, along).astype(np.float32)
