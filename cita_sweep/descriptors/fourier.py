"""`fourier` measures the amplitude spectrum in rings and sectors."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import fft

from cita_sweep import parameters
from cita_sweep.descriptors.fields import Grid, added_option, set_fields


@dataclass(frozen=True)
class Fourier:
    """The features are amplitudes in rings × sectors of half a turn: means, so that size cancels.

    Rings narrow towards the centre, where the energy is, and values are square-rooted;
    `plain` has rings of equal width and no root.
    """

    plain: bool = False
    rings: int = added_option(8)
    sectors: int = added_option(8)

    grid: ClassVar[Grid] = {"rings": (4, 8, 16, 32), "sectors": (1, 4, 8)}

    def __post_init__(self) -> None:
        set_fields(self, rings=parameters.whole(self.rings, "rings", 1, 256))
        set_fields(self, sectors=parameters.whole(self.sectors, "sectors", 1, 180))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        bins, sizes = _bins(*image.shape, self.plain, self.rings, self.sectors)
        amplitude = np.abs(fft.fft2(image, norm="ortho"))
        means = np.bincount(bins, amplitude.ravel(), len(sizes)) / sizes
        return means if self.plain else np.sqrt(means)


@lru_cache(maxsize=16)
def _bins(
    height: int, width: int, plain: bool, rings: int, sectors: int
) -> tuple[np.ndarray, np.ndarray]:
    down, across = fft.fftfreq(height)[:, None], fft.fftfreq(width)
    radius = np.hypot(down, across) / np.sqrt(0.5)  # 1 in the corners
    ring = np.minimum(rings * (radius if plain else np.sqrt(radius)), rings - 1).astype(int)
    # Opposite frequencies have equal amplitudes, so the sectors share half a turn.
    sector = np.rint(np.arctan2(down, across) * sectors / np.pi).astype(int) % sectors
    bins = (ring * sectors + sector).ravel()
    return bins, np.maximum(np.bincount(bins, minlength=rings * sectors), 1)
