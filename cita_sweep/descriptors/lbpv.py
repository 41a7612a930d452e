"""Local binary pattern variance (Guo, Zhang and Zhang, 2010)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from skimage.feature import local_binary_pattern

from cita_sweep.descriptors.declaring import Grid, added_option, settle, whole_numbers
from cita_sweep.descriptors.pairs import require_side


@dataclass(frozen=True)
class Lbpv:
    """The local variance of 8 points at each radius, summed for each uniform pattern, per pixel.

    Logarithms for the 59 uniform patterns; `plain` has the 10 rotation-invariant ones, as they are.
    """

    plain: bool = False
    radii: tuple[int, ...] = added_option((1,))

    grid: ClassVar[Grid] = {"radii": ((1,), (2,), (1, 2), (1, 3), (1, 2, 4))}

    def __post_init__(self) -> None:
        settle(self, radii=whole_numbers(self.radii, "radii"))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        require_side(image, 2 * max(self.radii) + 1)
        return np.concatenate([self._at_radius(image, radius) for radius in self.radii])

    def _at_radius(self, image: np.ndarray, radius: int) -> np.ndarray:
        patterns, bins = ("uniform", 10) if self.plain else ("nri_uniform", 59)
        # Border pixels would be compared with black, and that variance would swamp the rest.
        codes, variance = (
            local_binary_pattern(image, 8, radius, method)[radius:-radius, radius:-radius].ravel()
            for method in (patterns, "var")
        )
        sums = np.bincount(codes.astype(np.intp), np.nan_to_num(variance), bins) / codes.size
        return sums if self.plain else np.log(sums + 1e-3)
