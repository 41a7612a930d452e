"""`cita-cov` and its two variants take the covariance of per-pixel corrosion maps.

See docs/reference/methods.md.

Saved models name the presets, so a changed default needs a new name.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from cita_sweep import parameters
from cita_sweep.automaton.maps import Automaton, Maps
from cita_sweep.automaton.rule import Rule
from cita_sweep.descriptors.fields import Grid, set_fields, whole_numbers
from cita_sweep.descriptors.filters.pyramid import at_scales
from cita_sweep.descriptors.filters.robust import robust_filter
from cita_sweep.descriptors.planes import COLOURS, POLARITIES
from cita_sweep.errors import require_choice
from cita_sweep.images.pixels.levels import to_gray

MOST_ITERATIONS = 1000  # a block's halo, and so its memory, grows with the steps
RIDGE = 1e-3  # keeps the logarithm finite where maps are constant or equal
_COARSENING = 3.0 * 2**19  # adding it and taking it away rounds to a multiple of 2**-32


@dataclass(frozen=True)
class _Part:
    """The maps of these planes share one covariance at each scale."""

    colour: str
    automata: dict[str, Automaton]

    @cached_property
    def maps(self) -> Maps:
        return Maps(tuple(self.automata.values()))

    @cached_property
    def names(self) -> list[str]:
        measures = [
            f"{polarity}_{title}_{measure}"
            for polarity in POLARITIES["both"]
            for title, automaton in self.automata.items()
            for measure in automaton.measures
        ]
        return [
            f"{plane}_{name}" for plane in COLOURS[self.colour] for name in ("level", *measures)
        ]

    @cached_property
    def units(self) -> np.ndarray:
        """Roots lose their factor of 16; levels and gaps are brought to a like range."""
        return np.array([1 / 8 if name.endswith("start_gap") else 1 / 16 for name in self.names])

    def features(
        self, planes: np.ndarray, scales: Sequence[int], counts: Sequence[int]
    ) -> np.ndarray:
        """Return the features as `(count, feature)`."""
        views = at_scales(planes, scales)
        products = [self.maps.products(view, counts, spacing) for view, spacing in views]
        return _log_covariance(np.array(products).swapaxes(0, 1), self.units).reshape(
            len(counts), -1
        )


@dataclass(frozen=True)
class Covariance:
    """The features are the maps' means and the logarithm of their covariance, at each scale.

    Two automata run for `iterations` steps: pitting, with `nu` and `gamma`, and uniform corrosion,
    with nu 0 and `uniform_gamma`. `axial` adds the von Neumann gap, which tells diagonal structure
    from upright. `colour="rgb"` adds a covariance across channels. `robust` evens out noise and
    lighting first.
    """

    nu: int = 4
    gamma: Decimal = Decimal("0.05")
    iterations: int = 4
    uniform_gamma: Decimal = Decimal("0.5")
    scales: tuple[int, ...] = (1, 2, 4)
    axial: bool = False
    colour: str = "gray"
    robust: bool = False

    shrinkage: ClassVar[str] = "auto"
    grid: ClassVar[Grid] = {
        "scales": ((1, 2), (1, 2, 4), (1, 2, 4, 8)),
        "axial": (False, True),
        "iterations": (1, 4, 8),
    }

    def __post_init__(self) -> None:
        require_choice("colour", self.colour, ("gray", "rgb"))
        rule = Rule.of(self.nu, self.gamma)
        set_fields(
            self,
            nu=rule.nu,
            gamma=rule.gamma,
            iterations=parameters.whole(self.iterations, "iterations", 0, MOST_ITERATIONS),
            uniform_gamma=parameters.fraction(self.uniform_gamma, "uniform_gamma"),
            scales=whole_numbers(self.scales, "scales"),
        )

    @cached_property
    def _before_corrosion(self) -> _Part:
        """These maps need no step."""
        automata = {"start": Automaton(Rule.of(0, 0), ("gap", "root_gap"))}
        if self.axial:
            automata["axial"] = Automaton(Rule.of(0, 0, "von-neumann"), ("root_gap",))
        return _Part("gray", automata)

    @cached_property
    def _after_corrosion(self) -> _Part:
        uniform = Automaton(Rule.of(0, self.uniform_gamma), ("root_gap", "root_lag"))
        pitting = Automaton(Rule.of(self.nu, self.gamma), ("root_gap",))
        return _Part(
            "gray", {**self._before_corrosion.automata, "uniform": uniform, "pitting": pitting}
        )

    @property
    def gray_part(self) -> _Part:
        return self._after_corrosion if self.iterations else self._before_corrosion

    @property
    def feature_names(self) -> list[str]:
        parts = [self.gray_part, _CHANNELS] if self.colour == "rgb" else [self.gray_part]
        return [
            f"scale{scale}_{name}"
            for part in parts
            for scale in self.scales
            for name in _log_covariance_names(part.names)
        ]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        return self.along_iterations(image, [self.iterations])[0]

    def along_iterations(self, image: np.ndarray, counts: Sequence[int]) -> list[np.ndarray]:
        channels = image[None] if image.ndim == 2 else image.transpose(2, 0, 1).copy()
        gray, vectors = self._prepared(to_gray(channels.transpose(1, 2, 0))[None]), []
        if counts[0] == 0:
            vectors += list(self._before_corrosion.features(gray, self.scales, [0]))
        if steps := counts[len(vectors) :]:
            vectors += list(self._after_corrosion.features(gray, self.scales, steps))
        if self.colour == "gray":
            return vectors
        channels = channels if len(channels) == 3 else channels.repeat(3, axis=0)
        (across,) = _CHANNELS.features(self._prepared(channels), self.scales, [0])
        return [np.concatenate([vector, across]) for vector in vectors]

    def _prepared(self, planes: np.ndarray) -> np.ndarray:
        return np.array([robust_filter(plane) for plane in planes]) if self.robust else planes


@dataclass(frozen=True)
class ColourCovariance(Covariance):
    """This is the preset `cita-cov-rgb`."""

    colour: str = "rgb"


@dataclass(frozen=True)
class RobustCovariance(Covariance):
    """This is the preset `cita-robust`."""

    robust: bool = True


_CHANNELS = _Part("rgb", {"start": Automaton(Rule.of(0, 0), ("root_gap",))})


def _log_covariance(products: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Return the maps' means, and the upper triangle of their covariance's matrix logarithm.

    `products` is `(..., 1 + map, 1 + map)`, as `Maps.products` gives it; `units` scales each map.
    """
    count = len(units)
    moments = products / products[..., :1, :1]
    means = moments[..., :1, 1:]
    covariance = moments[..., 1:, 1:] - means * means.swapaxes(-1, -2)
    values, vectors = np.linalg.eigh(covariance * units * units[:, None])
    logarithm = (vectors * np.log(values + RIDGE)[..., None, :]) @ vectors.swapaxes(-1, -2)
    upper = logarithm.reshape(*values.shape[:-1], -1).take(_upper_triangle(count), axis=-1)
    # LDA scales each feature, so it would take the rounding errors around a zero for a signal.
    upper += _COARSENING
    upper -= _COARSENING
    return np.concatenate([means[..., 0, :] * units, upper], axis=-1)


@cache
def _upper_triangle(side: int) -> np.ndarray:
    return np.flatnonzero(np.triu(np.ones((side, side))))


def _log_covariance_names(maps: Sequence[str]) -> list[str]:
    pairs = (f"cov_{first}_with_{second}" for at, first in enumerate(maps) for second in maps[at:])
    return [*(f"mean_{name}" for name in maps), *pairs]
