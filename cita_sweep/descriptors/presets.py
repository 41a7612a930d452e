"""These presets are frozen combinations of the corrosion options, chosen on USPtex alone.

Saved models name these presets, so a changed setting needs a new name.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from cita_sweep import parameters
from cita_sweep.descriptors.corrosion import Corrosion
from cita_sweep.descriptors.fields import Grid, set_fields
from cita_sweep.descriptors.protocol import extract, extract_along

_part = partial(Corrosion, polarity="both", scales=(1, 2, 4), mass_every=0)

GRAY_PARTS = (
    _part(nu=10, iterations=32, mass_every=8, joint_gaps=(0,), relief=True),
    _part(neighbourhood="von-neumann", gaps=(0,)),
)
COLOUR_PARTS = (
    _part(colour="opponent", nu=2, iterations=16, mass_every=8),
    _part(colour="opponent", scales=(1, 4), relief=True),
)


@dataclass(frozen=True)
class Combined:
    """The features are those of several `Corrosion`s, end to end."""

    parts: tuple[Corrosion, ...]
    # Without it, LDA collapses when the training images about equal the features in number.
    shrinkage: float = 0.05

    @property
    def colour(self) -> str:
        return "rgb" if any(part.colour != "gray" for part in self.parts) else "gray"

    @property
    def feature_names(self) -> list[str]:
        return [name for part in self.parts for name in part.feature_names]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        picture = np.atleast_3d(image)[None]
        return np.concatenate([extract(part, picture) for part in self.parts])


CITA_PLUS = Combined(GRAY_PARTS)
CITA_PLUS_RGB = Combined(GRAY_PARTS + COLOUR_PARTS)


@dataclass(frozen=True)
class CitaPlus:
    """This is `cita-plus`. Its options set the automaton of the gray mass curve."""

    nu: int = 10
    gamma: Decimal = Decimal("0.05")
    iterations: int = 32

    preset: ClassVar[Combined] = CITA_PLUS
    colour: ClassVar[str] = CITA_PLUS.colour
    shrinkage: ClassVar[float] = CITA_PLUS.shrinkage
    grid: ClassVar[Grid] = {"nu": (2, 5, 10), "gamma": (0.02, 0.05), "iterations": (16, 32, 64)}

    def __post_init__(self) -> None:
        shortest = self.preset.parts[0].mass_every
        parameters.whole(self.iterations, "iterations", shortest, parameters.MAX_ITERATIONS)
        first = self.combined.parts[0]
        set_fields(self, nu=first.nu, gamma=first.gamma, iterations=first.iterations)

    @cached_property
    def combined(self) -> Combined:
        first, *others = self.preset.parts
        return Combined((replace(first, **asdict(self)), *others))

    @property
    def record(self) -> dict[str, Any]:
        return asdict(self.combined)

    @property
    def feature_names(self) -> list[str]:
        return self.combined.feature_names

    def __call__(self, image: np.ndarray) -> np.ndarray:
        return self.combined(image)

    def along_iterations(self, image: np.ndarray, counts: Sequence[int]) -> list[np.ndarray]:
        picture = np.atleast_3d(image)[None]
        first, *others = self.combined.parts
        fixed = [extract(part, picture) for part in others]
        return [np.concatenate([own, *fixed]) for own in extract_along(first, picture, counts)]


class CitaPlusRgb(CitaPlus):
    """This is `cita-plus-rgb`, which has the same options."""

    preset = CITA_PLUS_RGB
    colour = CITA_PLUS_RGB.colour
