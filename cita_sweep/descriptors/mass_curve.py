"""The paper's sweep uses this descriptor: `cita` for any colour, polarity and neighbourhood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import mass_curve
from cita_sweep.descriptors.cita import Cita
from cita_sweep.descriptors.planes import colour_planes, polarised


@dataclass(frozen=True)
class MassCurve(Cita):
    polarity: str = "normal"
    colour: str = "gray"
    neighbourhood: str = "moore"
    boundary: str = "reflect"

    dynamic: ClassVar[bool] = True  # several frames corrode as one volume

    @cached_property
    def rule(self) -> Rule:
        return Rule.of(self.nu, self.gamma, self.neighbourhood, self.boundary)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """Return each iteration's masses in turn, with one for each channel."""
        image = frames[0] if len(frames) == 1 else frames
        planes = [image] if self.colour == "gray" else colour_planes(image, self.colour)
        masses = [
            mass_curve(start, self.rule, self.iterations, self.engine)
            for plane in planes
            for start in polarised(plane, self.polarity)
        ]
        return masses[0] if len(masses) == 1 else np.array(masses).ravel("F")

    def along_iterations(self, frames: np.ndarray, counts: Sequence[int]) -> list[np.ndarray]:
        values = self(frames)
        return [values[: count * len(values) // self.iterations] for count in counts]
