"""A user's descriptor with every kind of option."""

import os
from dataclasses import dataclass
from typing import ClassVar

import numpy as np


@dataclass
class Filters:
    count: int = 2
    kind: str = "across"
    signed: bool = False
    lags: tuple = (1,)
    iterations: int = 1
    label: str = ""
    log: str = ""  # a file that gets a byte for each run

    grid: ClassVar = {"count": (2, 3), "kind": ("across", "noise")}

    def __post_init__(self):
        if self.kind not in ("across", "down", "noise") or self.count < 1:
            raise ValueError("kind or count is wrong")

    def __call__(self, image):
        return self.along_iterations(image, [self.iterations])[0]

    def along_iterations(self, image, counts):
        if self.log:
            descriptor = os.open(self.log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
            os.write(descriptor, b".")
            os.close(descriptor)
        if self.kind == "noise":
            seed = [self.count, *image[0].tolist()]
            return [np.random.default_rng([n, *seed]).normal(size=self.count) for n in counts]
        plane = (image if self.kind == "down" else image.T).astype(float)
        return [self._measure(plane, n) for n in counts]

    def _measure(self, plane, order):
        steps = [np.diff(plane[::lag], order, axis=0) for lag in self.lags]
        shares = np.linspace(20, 80, self.count)
        return np.concatenate([np.percentile(s if self.signed else abs(s), shares) for s in steps])
