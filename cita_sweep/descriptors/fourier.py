"""Fourier descriptors: the amplitude spectrum in rings and sectors."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

RINGS = SECTORS = 8


@dataclass(frozen=True)
class Fourier:
    """Mean amplitude in 8 rings × 8 sectors of 22.5°. A mean, so that image size cancels.

    Rings narrow towards the centre, where the energy is, and values are square-rooted;
    `plain` has rings of equal width and no root.
    """

    plain: bool = False

    def __call__(self, image: np.ndarray) -> np.ndarray:
        cells, sizes = _cells(*image.shape, self.plain)
        amplitude = np.abs(fft.fft2(image, norm="ortho"))
        means = np.bincount(cells, amplitude.ravel(), RINGS * SECTORS) / sizes
        return means if self.plain else np.sqrt(means)


@lru_cache(maxsize=8)
def _cells(height: int, width: int, plain: bool) -> tuple[np.ndarray, np.ndarray]:
    down, across = fft.fftfreq(height)[:, None], fft.fftfreq(width)
    radius = np.hypot(down, across) / np.sqrt(0.5)  # 1 in the corners
    ring = np.minimum(RINGS * (radius if plain else np.sqrt(radius)), RINGS - 1).astype(int)
    # Opposite frequencies have equal amplitudes, so the sectors share half a turn.
    sector = np.rint(np.arctan2(down, across) * SECTORS / np.pi).astype(int) % SECTORS
    cells = (ring * SECTORS + sector).ravel()
    return cells, np.maximum(np.bincount(cells, minlength=RINGS * SECTORS), 1)
