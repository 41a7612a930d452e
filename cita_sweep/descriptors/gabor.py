"""`gabor` applies a bank of Gabor filters in the Fourier domain."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import fft

from cita_sweep import parameters
from cita_sweep.descriptors.fields import Grid, added_option, set_fields

LOWEST, HIGHEST = 0.01, 0.4  # cycles a pixel
_LARGEST_CACHED = 512 * 512


@dataclass(frozen=True)
class Gabor:
    """The features are the mean response magnitudes at each frequency and orientation.

    They are square-rooted unless `plain`.

    Neighbouring filters touch at half their peak, as in Manjunath and Ma (1996).
    """

    plain: bool = False
    scales: int = added_option(8)
    orientations: int = added_option(8)

    grid: ClassVar[Grid] = {"scales": (4, 8, 12), "orientations": (4, 6, 8)}

    def __post_init__(self) -> None:
        set_fields(self, scales=parameters.whole(self.scales, "scales", 2, 64))
        set_fields(self, orientations=parameters.whole(self.orientations, "orientations", 2, 64))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        spectrum = fft.fft2(image.astype(np.float32))
        spectrum[0, 0] = 0  # brightness is not texture
        height, width = image.shape
        bank = (self.scales, self.orientations)
        make = _cached_filter if image.size <= _LARGEST_CACHED else _filter
        responses = (
            fft.ifft2(spectrum * make(height, width, bank, place), overwrite_x=True)
            for place in np.ndindex(bank)
        )
        means = np.array([np.abs(response).mean() for response in responses], np.float64)
        return means if self.plain else np.sqrt(means)


def _filter(height: int, width: int, bank: tuple[int, int], place: tuple[int, ...]) -> np.ndarray:
    frequencies = np.geomspace(LOWEST, HIGHEST, bank[0])
    angles = np.arange(bank[1]) * np.pi / bank[1]
    frequency, angle = frequencies[place[0]], angles[place[1]]
    ratio, half_peak = frequencies[1] / frequencies[0], 2 * np.log(2)
    radial = ((ratio - 1) / (ratio + 1) * frequency) ** 2 / half_peak
    angular = np.tan(angles[1] / 2) ** 2 * (frequency**2 / half_peak - radial)
    down, across = fft.fftfreq(height)[:, None], fft.fftfreq(width)
    along = across * np.cos(angle) + down * np.sin(angle)
    sideways = down * np.cos(angle) - across * np.sin(angle)
    gain = np.exp(-((along - frequency) ** 2 / radial + sideways**2 / angular) / 2)
    return np.where(gain > 1e-12, gain, 0).astype(np.float32)  # denormals slow the transform


_cached_filter = lru_cache(maxsize=128)(_filter)
