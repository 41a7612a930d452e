"""A Gabor filter bank, applied in the Fourier domain."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

FREQUENCIES = np.geomspace(0.01, 0.4, 8)
ORIENTATIONS = np.arange(8) * np.pi / 8
_LARGEST_CACHED = 512 * 512


@dataclass(frozen=True)
class Gabor:
    """Mean response magnitude at 8 frequencies × 8 orientations, square-rooted unless `plain`.

    Neighbouring filters touch at half their peak, as in Manjunath and Ma (1996).
    """

    plain: bool = False

    def __call__(self, image: np.ndarray) -> np.ndarray:
        spectrum = fft.fft2(image.astype(np.float32))
        spectrum[0, 0] = 0  # brightness is not texture
        height, width = image.shape
        make = _cached_filter if image.size <= _LARGEST_CACHED else _filter
        responses = (
            fft.ifft2(spectrum * make(height, width, frequency, angle), overwrite_x=True)
            for frequency in FREQUENCIES
            for angle in ORIENTATIONS
        )
        means = np.array([np.abs(response).mean() for response in responses], np.float64)
        return means if self.plain else np.sqrt(means)


def _filter(height: int, width: int, frequency: float, angle: float) -> np.ndarray:
    ratio, half_peak = FREQUENCIES[1] / FREQUENCIES[0], 2 * np.log(2)
    radial = ((ratio - 1) / (ratio + 1) * frequency) ** 2 / half_peak
    angular = np.tan(ORIENTATIONS[1] / 2) ** 2 * (frequency**2 / half_peak - radial)
    down, across = fft.fftfreq(height)[:, None], fft.fftfreq(width)
    along = across * np.cos(angle) + down * np.sin(angle)
    sideways = down * np.cos(angle) - across * np.sin(angle)
    gain = np.exp(-((along - frequency) ** 2 / radial + sideways**2 / angular) / 2)
    return np.where(gain > 1e-12, gain, 0).astype(np.float32)  # denormals slow the transform


_cached_filter = lru_cache(maxsize=len(FREQUENCIES) * len(ORIENTATIONS))(_filter)
