"""Frozen combinations of the corrosion options, chosen on USPtex alone.

Saved models name these presets, so a changed setting needs a new name.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cita_sweep.descriptors.corrosion import Corrosion
from cita_sweep.descriptors.protocol import extract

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
