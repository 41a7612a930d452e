"""How well two details agree, place by place, once one is moved onto the other."""

from dataclasses import dataclass

import numpy as np

from cita_sweep.images.relatives.filters import blurred

_PATCH = 2.6  # the deviation of its Gaussian weights, in pixels
_LEAST_CONTRAST = 2  # in steps of the detail; below it a patch is blank
_LEAST_AREA = 0.1  # of the square
# A shared caption, outline or speck of dust agrees in some patches, and a copy in nearly all.
_WORST_SHARE, _LEAST_EVENNESS = 0.1, 0.25
_CLOSE, _MARGIN = 0.7, 2


@dataclass(frozen=True)
class Overlap:
    first: np.ndarray
    moved: np.ndarray
    local: np.ndarray  # the correlation in the patch around each pixel; NaN where it is blank
    region: tuple[slice, slice]

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray, down: int, across: int) -> "Overlap":
        moved = np.roll(second, (down, across), (0, 1))
        products = np.array([first * moved, first**2, moved**2])
        common, *energies = blurred(products, _PATCH)
        is_blank = np.minimum(*energies) < _LEAST_CONTRAST**2
        local = common / np.sqrt(np.where(is_blank, np.nan, np.multiply(*energies)))
        # The shift wraps around, which cuts the square in four. One part is the true overlap.
        parts = [(rows, columns) for rows in _either_side(down) for columns in _either_side(across)]
        return cls(first, moved, local, max(parts, key=lambda part: products[0][part].sum()))

    def agreement(self) -> float:
        """The mean correlation; 0 if it comes from only a part of the overlap."""
        local = self.local[self.region]
        local = local[np.isfinite(local)]
        if len(local) < _LEAST_AREA * self.local.size:
            return 0
        is_even = np.quantile(local, _WORST_SHARE) > _LEAST_EVENNESS * local.mean()
        return float(local.mean()) if is_even else 0

    def remainders(self) -> tuple[np.ndarray, np.ndarray]:
        """The two details, blanked where they agree."""
        left = (1 - _MARGIN * blurred(self.local > _CLOSE, _PATCH)).clip(0) ** 2
        return self.first * left, self.moved * left


def _either_side(place: int) -> tuple[slice, slice]:
    return slice(place, None), slice(place)
