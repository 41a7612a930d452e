"""Gray-level difference statistics (Weszka, Dyer and Rosenfeld, 1976)."""

from dataclasses import dataclass

import numpy as np

from cita_sweep.descriptors.pairs import pixel_pairs

_DIFFERENCES = np.arange(256.0)


@dataclass(frozen=True)
class Gldm:
    """Contrast, angular second moment, entropy, mean and inverse difference moment.

    Distances 1, 3 and 5 in four directions: 60 values, square-rooted unless `plain`.
    """

    plain: bool = False

    def __call__(self, image: np.ndarray) -> np.ndarray:
        values = []
        for first, second in pixel_pairs(image.astype(np.int16), (1, 3, 5)):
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
