"""Local binary patterns (Ojala, Pietikäinen and Mäenpää, 2002)."""

from dataclasses import dataclass

import numpy as np
from skimage.feature import local_binary_pattern


@dataclass(frozen=True)
class Lbp:
    """Rotation-invariant uniform histograms at (8, 1), (16, 2) and (24, 3): 54 values.

    Square-rooted unless `plain`.
    """

    plain: bool = False

    def __call__(self, image: np.ndarray) -> np.ndarray:
        histograms = []
        for points, radius in ((8, 1), (16, 2), (24, 3)):
            codes = local_binary_pattern(image, points, radius, "uniform").astype(np.intp)
            histograms.append(np.bincount(codes.ravel(), minlength=points + 2) / codes.size)
        shares = np.concatenate(histograms)
        return shares if self.plain else np.sqrt(shares)
