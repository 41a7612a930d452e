"""Gray-level co-occurrence statistics (Haralick, 1979).

Counted here because scikit-image rounds the diagonal distances 1 and 2 to the same offset.
"""

from dataclasses import dataclass

import numpy as np

from cita_sweep.descriptors.pairs import pixel_pairs

LEVELS = 64
_ROW, _COLUMN = np.indices((LEVELS, LEVELS)).reshape(2, -1).astype(float)


@dataclass(frozen=True)
class Glcm:
    """Contrast, correlation, energy (sum of squares) and homogeneity (weights 1 / (1 + |i - j|)).

    Symmetric matrices at distances 1 and 2 and four angles: 32 values. Unless `plain`,
    correlation is Fisher-transformed and the others are logarithms.
    """

    plain: bool = False

    def __call__(self, image: np.ndarray) -> np.ndarray:
        rows = []
        for first, second in pixel_pairs(image.astype(np.intp) // (256 // LEVELS), (1, 2)):
            counts = np.bincount((first * LEVELS + second).ravel(), minlength=LEVELS**2)
            matrix = counts.reshape(LEVELS, LEVELS)
            shares = (matrix + matrix.T).ravel() / (2 * first.size)
            contrast = shares @ (_ROW - _COLUMN) ** 2
            variance = shares @ (_ROW - shares @ _ROW) ** 2
            correlation = 1 - contrast / (2 * variance) if contrast else 1.0
            rows.append(
                [contrast, correlation, shares @ shares, shares @ (1 / (1 + abs(_ROW - _COLUMN)))]
            )
        values = np.array(rows)
        if not self.plain:
            values[:, 1] = np.arctanh(np.clip(values[:, 1], -1 + 1e-6, 1 - 1e-6))
            values[:, [0, 2, 3]] = np.log(values[:, [0, 2, 3]] + 1e-6)
        return values.ravel()
