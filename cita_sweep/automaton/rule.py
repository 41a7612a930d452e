"""This module has the automaton's transition rule, in exact integers."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import product

import numpy as np

from cita_sweep import parameters
from cita_sweep.errors import require_choice

NEIGHBOURHOODS = ("moore", "von-neumann")
BOUNDARIES = ("reflect", "periodic")


@dataclass(frozen=True)
class Rule:
    """A pixel `d` above its lowest neighbour deepens by `floor((255 - d) * gamma)` if `d >= nu`."""

    nu: int
    gamma: Decimal
    neighbourhood: str = "moore"
    boundary: str = "reflect"

    @classmethod
    def of(
        cls, nu: object, gamma: object, neighbourhood: str = "moore", boundary: str = "reflect"
    ) -> "Rule":
        """Check these values, and return their rule."""
        require_choice("neighbourhood", neighbourhood, NEIGHBOURHOODS)
        require_choice("boundary", boundary, BOUNDARIES)
        return cls(
            parameters.whole(nu, "nu", 0),
            parameters.fraction(gamma, "gamma"),
            neighbourhood,
            boundary,
        )

    @cached_property
    def table(self) -> np.ndarray:
        """The table has the depth that is added for each `d` in 0..255."""
        return np.where(np.arange(256) >= self.nu, self._floors[::-1], 0).astype(np.uint8)

    @cached_property
    def multiplier(self) -> int | None:
        """This 16-bit `m`, if any, has `e * m >> 16 == floor(e * gamma)` for all `e` in 0..255."""
        levels = np.arange(1, 256)
        smallest = int((-(-(self._floors[1:] << 16) // levels)).max())
        exact = np.array_equal(levels * smallest >> 16, self._floors[1:])
        return smallest if exact and smallest < 2**16 else None

    @cached_property
    def _floors(self) -> np.ndarray:
        numerator, denominator = self.gamma.as_integer_ratio()
        return np.array([level * numerator // denominator for level in range(256)], np.int64)

    @cached_property
    def fastest(self) -> int:
        """This is the most that a step can add to a pixel, whatever nu is."""
        return int(self._floors[-1])

    def depth_dtype(self, steps: int) -> type[np.integer]:
        """Return the narrowest type in which `steps` steps cannot wrap."""
        return np.uint16 if 255 + steps * self.fastest < 2**16 else np.int32

    def offsets(self, ndim: int) -> list[tuple[int, ...]]:
        """Return where a pixel's neighbours lie, itself included."""
        reach = ndim if self.neighbourhood == "moore" else 1
        return [step for step in product((-1, 0, 1), repeat=ndim) if sum(map(abs, step)) <= reach]
