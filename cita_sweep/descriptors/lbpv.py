"""Local binary pattern variance (Guo, Zhang and Zhang, 2010)."""

from dataclasses import dataclass

import numpy as np
from skimage.feature import local_binary_pattern

from cita_sweep.descriptors.pairs import require_side


@dataclass(frozen=True)
class Lbpv:
    """The local variance at radius 1, summed for each uniform pattern, per pixel.

    Logarithms for the 59 uniform patterns; `plain` has the 10 rotation-invariant ones, as they are.
    """

    plain: bool = False

    def __call__(self, image: np.ndarray) -> np.ndarray:
        require_side(image, 3)
        patterns, bins = ("uniform", 10) if self.plain else ("nri_uniform", 59)
        # Border pixels would be compared with black, and that variance would swamp the rest.
        codes, variance = (
            local_binary_pattern(image, 8, 1, method)[1:-1, 1:-1].ravel()
            for method in (patterns, "var")
        )
        sums = np.bincount(codes.astype(np.intp), np.nan_to_num(variance), bins) / codes.size
        return sums if self.plain else np.log(sums + 1e-3)
