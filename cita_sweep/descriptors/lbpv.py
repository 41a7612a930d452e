"""`lbpv` gives the local binary pattern variance (Guo, Zhang and Zhang, 2010)."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from cita_sweep.descriptors.baselines.circles import compare, uniform_codes
from cita_sweep.descriptors.baselines.pairs import require_side
from cita_sweep.descriptors.fields import Grid, added_option, set_fields, whole_numbers

POINTS = 8


@dataclass(frozen=True)
class Lbpv:
    """The features sum the local variance for each uniform pattern of 8 points, at each radius.

    The sums are divided by the number of pixels.

    The 59 patterns give logarithms; `plain` has the 10 rotation-invariant ones, as they are.
    """

    plain: bool = False
    radii: tuple[int, ...] = added_option((1,))

    grid: ClassVar[Grid] = {"radii": ((1,), (2,), (1, 2), (1, 3), (1, 2, 4))}

    def __post_init__(self) -> None:
        set_fields(self, radii=whole_numbers(self.radii, "radii"))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        require_side(image, 2 * max(self.radii) + 1)
        return np.concatenate([self._at_radius(image, radius) for radius in self.radii])

    def _at_radius(self, image: np.ndarray, radius: int) -> np.ndarray:
        strips = compare(image, POINTS, radius, with_variance=True)
        # Border pixels would be compared with black, and that variance would swamp the rest.
        patterns, variance = (
            np.concatenate(rows)[radius:-radius, radius:-radius].ravel()
            for rows in zip(*strips, strict=True)
        )
        codes = code_table(self.plain)
        sums = np.bincount(codes.take(patterns), variance, codes.max() + 1) / patterns.size
        return sums if self.plain else np.log(sums + 1e-3)


@cache
def code_table(is_invariant: bool) -> np.ndarray:
    """Return each pattern's code, as scikit-image's `uniform` or else `nri_uniform` numbers it."""
    patterns = np.arange(2**POINTS)
    ones = uniform_codes(patterns, POINTS).astype(np.intp)
    if is_invariant:
        return ones
    bits = patterns >> np.arange(POINTS)[:, None] & 1
    turn = -(bits > np.roll(bits, 1, axis=0)).argmax(axis=0) % POINTS  # where the ones begin
    codes = np.where(ones == 0, 0, 1 + (ones - 1) * POINTS + turn)
    return np.where(ones > POINTS, POINTS * (POINTS - 1) + 2, codes)
