"""`gldm` gives gray-level difference statistics (Weszka, Dyer and Rosenfeld, 1976)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cita_sweep.descriptors.baselines.pairs import pixel_pairs
from cita_sweep.descriptors.fields import Grid, added_option, set_fields, whole_numbers

_DIFFERENCES = np.arange(256.0)


@dataclass(frozen=True)
class Gldm:
    """The features are five statistics of the differences, in four directions at each distance.

    They are contrast, angular second moment, entropy, mean and inverse difference moment, and are
    square-rooted unless `plain`.
    """

    plain: bool = False
    distances: tuple[int, ...] = added_option((1, 3, 5))

    grid: ClassVar[Grid] = {"distances": ((1,), (1, 2), (1, 2, 3), (1, 3, 5), (1, 2, 4, 8))}

    def __post_init__(self) -> None:
        set_fields(self, distances=whole_numbers(self.distances, "distances"))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        values = []
        for first, second in pixel_pairs(image.astype(np.int16), self.distances):
            shares = np.bincount(np.abs(first - second).ravel(), minlength=256) / first.size
            seen = shares[shares > 0]
            values += [
                shares @ _DIFFERENCES**2,
                shares @ shares,
                seen @ np.log2(1 / seen),
                shares @ _DIFFERENCES,
                shares @ (1 / (1 + _DIFFERENCES**2)),
            ]
        return np.array(values) if self.plain else np.sqrt(values)
