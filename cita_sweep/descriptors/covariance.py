"""The covariance of per-cell corrosion maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import ClassVar

import numpy as np

from cita_sweep import parameters
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import Surface
from cita_sweep.descriptors.options import Grid, settle, whole_numbers
from cita_sweep.descriptors.planes import colour_planes, shrink_symmetrically
from cita_sweep.errors import require_choice


@dataclass(frozen=True)
class Covariance:
    """At each scale, the maps' means and the logarithm of their covariance over cells."""

    nu: int = 1
    gamma: Decimal = Decimal("0.05")
    iterations: int = 16
    scales: tuple[int, ...] = (1, 2, 4)
    colour: str = "gray"
    robust: bool = False

    shrinkage: ClassVar[str] = "auto"
    grid: ClassVar[Grid] = {"nu": (1, 4), "gamma": (0.02, 0.05), "iterations": (4, 8, 16)}

    def __post_init__(self) -> None:
        require_choice("colour", self.colour, ("gray", "rgb"))
        settle(
            self,
            nu=self.rule.nu,
            gamma=self.rule.gamma,
            iterations=parameters.whole(self.iterations, "iterations", 0, 250),
            scales=whole_numbers(self.scales, "scales"),
        )

    @cached_property
    def rule(self) -> Rule:
        return Rule.of(self.nu, self.gamma)

    @property
    def feature_names(self) -> list[str]:
        blank = np.zeros((1, 1) + (3,) * (self.colour != "gray"), np.uint8)
        return [f"moment_{index}" for index in range(len(self(blank)))]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        return self.along_iterations(image, [self.iterations])[0]

    def along_iterations(self, image: np.ndarray, counts: Sequence[int]) -> list[np.ndarray]:
        planes = [image] if self.colour == "gray" else colour_planes(image, self.colour)
        if self.robust:
            planes = [_steadied(plane) for plane in planes]
        return [
            np.concatenate([self._at_scale(planes, scale, count) for scale in self.scales])
            for count in counts
        ]

    def _at_scale(self, planes: list[np.ndarray], scale: int, count: int) -> np.ndarray:
        maps, is_gray = [], len(planes) == 1
        for plane in (shrink_symmetrically(plane, scale) for plane in planes):
            maps.append(plane / 16)
            for start in (plane, 255 - plane):
                surface = Surface(start, self.rule, count)
                maps.append(np.sqrt(surface.gaps(), dtype=float))
                for steps in (count // 4, count - count // 4) if is_gray else (count,):
                    surface.advance(steps)
                    maps.append(np.sqrt(surface.depth - start, dtype=float))
                    if is_gray:
                        maps.append(np.sqrt(surface.gaps(), dtype=float))
        cells = np.reshape(maps, (len(maps), -1))
        values, vectors = np.linalg.eigh(np.cov(cells, bias=True))
        logarithm = vectors * np.log(values + 1e-3) @ vectors.T
        return np.concatenate([cells.mean(axis=1), logarithm[np.triu_indices(len(maps))]])


@dataclass(frozen=True)
class ColourCovariance(Covariance):
    iterations: int = 8
    colour: str = "rgb"


@dataclass(frozen=True)
class RobustCovariance(Covariance):
    robust: bool = True


def _steadied(plane: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    mended = np.where((plane == 0) | (plane == 255), ndimage.median_filter(plane, 3), plane)
    smooth = ndimage.gaussian_filter(mended.astype(float), 0.8)
    levels = 128 + 32 * (smooth - smooth.mean()) / max(smooth.std(), 1e-3)
    return np.clip(np.rint(levels), 0, 255).astype(np.uint8)
