"""`lbp` counts local binary patterns (Ojala, Pietikäinen and Mäenpää, 2002)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cita_sweep.descriptors.baselines.circles import compare, uniform_codes
from cita_sweep.descriptors.fields import Grid, added_option, set_fields, whole_numbers


@dataclass(frozen=True)
class Lbp:
    """The features are histograms of rotation-invariant uniform patterns at each radius.

    A radius r has 8 r points, but at most 24. The shares are square-rooted unless `plain`.
    """

    plain: bool = False
    radii: tuple[int, ...] = added_option((1, 2, 3))

    grid: ClassVar[Grid] = {"radii": ((1,), (1, 2), (1, 2, 3), (1, 3, 5), (1, 2, 3, 5))}

    def __post_init__(self) -> None:
        set_fields(self, radii=whole_numbers(self.radii, "radii"))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        shares = np.concatenate([_histogram(np.asarray(image), radius) for radius in self.radii])
        return shares if self.plain else np.sqrt(shares)


def _histogram(image: np.ndarray, radius: int) -> np.ndarray:
    points = min(8 * radius, 24)
    counts = np.zeros(points + 2, np.intp)
    for patterns, _ in compare(image, points, radius):
        counts += np.bincount(uniform_codes(patterns, points).ravel(), minlength=len(counts))
    return counts / image.size
