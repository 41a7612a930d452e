"""`glcm` gives gray-level co-occurrence statistics (Haralick, 1979).

Counted here because scikit-image rounds the diagonal distances 1 and 2 to the same offset.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from cita_sweep import parameters
from cita_sweep.descriptors.baselines.pairs import pixel_pairs
from cita_sweep.descriptors.fields import Grid, added_option, set_fields, whole_numbers


@dataclass(frozen=True)
class Glcm:
    """The features are contrast, correlation, energy and homogeneity.

    Energy is the sum of squares, and homogeneity has the weights 1 / (1 + |i - j|).

    Each distance has symmetric matrices at four angles, and so 16 values. Unless `plain`,
    correlation is Fisher-transformed and the others are logarithms.
    """

    plain: bool = False
    distances: tuple[int, ...] = added_option((1, 2))
    levels: int = added_option(64)

    grid: ClassVar[Grid] = {
        "distances": ((1,), (1, 2), (1, 2, 4), (1, 2, 4, 8)),
        "levels": (16, 64, 128),
    }

    def __post_init__(self) -> None:
        set_fields(self, distances=whole_numbers(self.distances, "distances"))
        set_fields(self, levels=parameters.whole(self.levels, "levels", 2, 256))

    @cached_property
    def _places(self) -> np.ndarray:
        return np.indices((self.levels, self.levels)).reshape(2, -1).astype(float)

    def __call__(self, image: np.ndarray) -> np.ndarray:
        rows, levels, (row, column) = [], self.levels, self._places
        for first, second in pixel_pairs(image.astype(np.intp) * levels // 256, self.distances):
            counts = np.bincount((first * levels + second).ravel(), minlength=levels**2)
            matrix = counts.reshape(levels, levels)
            shares = (matrix + matrix.T).ravel() / (2 * first.size)
            contrast = shares @ (row - column) ** 2
            variance = shares @ (row - shares @ row) ** 2
            correlation = 1 - contrast / (2 * variance) if contrast else 1.0
            rows.append(
                [contrast, correlation, shares @ shares, shares @ (1 / (1 + abs(row - column)))]
            )
        values = np.array(rows)
        if not self.plain:
            values[:, 1] = np.arctanh(np.clip(values[:, 1], -1 + 1e-6, 1 - 1e-6))
            values[:, [0, 2, 3]] = np.log(values[:, [0, 2, 3]] + 1e-6)
        return values.ravel()
