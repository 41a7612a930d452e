"""This module has the paper's descriptor."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import ClassVar

import numpy as np

from cita_sweep import parameters
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import ENGINES, mass_curve
from cita_sweep.descriptors.fields import Grid, set_fields
from cita_sweep.errors import require_choice


@dataclass(frozen=True)
class Cita:
    """The features are the corroded mass per pixel after each step.

    The defaults are the paper's optimum.
    """

    nu: int = 1
    gamma: Decimal = Decimal("0.05")
    iterations: int = 158
    engine: str = "numba"

    shrinkage: ClassVar[float] = 1e-8  # the paper's LDA has none, and this is the least that works
    grid: ClassVar[Grid] = {
        "nu": (0, 1, 2, 5),
        "gamma": (0.02, 0.05, 0.08),
        "iterations": (20, 40, 80, 158),
    }

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ENGINES)
        iterations = parameters.iteration_count(self.iterations, "iterations")
        set_fields(self, iterations=iterations, nu=self.rule.nu, gamma=self.rule.gamma)

    @cached_property
    def rule(self) -> Rule:
        return Rule.of(self.nu, self.gamma)

    @property
    def feature_names(self) -> list[str]:
        return [f"mass_{step}" for step in range(1, self.iterations + 1)]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        return mass_curve(image, self.rule, self.iterations, self.engine)

    def along_iterations(self, image: np.ndarray, counts: Sequence[int]) -> list[np.ndarray]:
        curve = mass_curve(image, self.rule, counts[-1], self.engine)
        return [curve[:count] for count in counts]
