"""A descriptor with three kinds of option, in a module that workers import quickly."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Steps:
    """Differences between pixels. Its `step` is also the name of a field of the address."""

    step: int = 1
    kind: str = "mean"
    axes: tuple = (0,)

    def __call__(self, image):
        gaps = (abs(np.diff(image.astype(float), self.step, axis)) for axis in self.axes)
        return np.array([getattr(np, self.kind)(gap) for gap in gaps])
