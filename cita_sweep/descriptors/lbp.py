"""Local binary patterns (Ojala, Pietikäinen and Mäenpää, 2002)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from skimage.feature import local_binary_pattern

from cita_sweep.descriptors.declaring import Grid, added_option, settle, whole_numbers


@dataclass(frozen=True)
class Lbp:
    """Rotation-invariant uniform histograms at each radius r, of 8 r points but at most 24.

    Square-rooted unless `plain`.
    """

    plain: bool = False
    radii: tuple[int, ...] = added_option((1, 2, 3))

    grid: ClassVar[Grid] = {"radii": ((1,), (1, 2), (1, 2, 3), (1, 3, 5), (1, 2, 3, 5))}

    def __post_init__(self) -> None:
        settle(self, radii=whole_numbers(self.radii, "radii"))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        histograms = []
        for radius in self.radii:
            points = min(8 * radius, 24)
            codes = local_binary_pattern(image, points, radius, "uniform").astype(np.intp)
            histograms.append(np.bincount(codes.ravel(), minlength=points + 2) / codes.size)
        shares = np.concatenate(histograms)
        return shares if self.plain else np.sqrt(shares)
