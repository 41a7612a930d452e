"""`corrosion` is the paper's descriptor with extensions as options. With none, it is `cita`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cita_sweep import parameters
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import Surface
from cita_sweep.descriptors.cita import Cita
from cita_sweep.descriptors.planes import COLOURS, POLARITIES, colour_planes, polarised, shrink
from cita_sweep.errors import InputError, require_choice

# Lower edges of the bins of `d`, roughly doubling because small gaps are the common ones.
GAP_EDGES = (0, 1, 3, 6, 12, 24, 48, 96)
JOINT_EDGES = (0, 1, 5, 14, 40)
SHARE_BINS = 8

_GAP_BIN = np.searchsorted(GAP_EDGES, np.arange(256), "right") - 1
_JOINT_BIN = np.searchsorted(JOINT_EDGES, np.arange(256), "right") - 1

Measures = Iterator[tuple[str, list[np.ndarray]]]  # a measure, and its values for each count


@dataclass(frozen=True)
class Corrosion(Cita):
    """The features measure each plane (colour × scale × polarity).

    See docs/reference/methods.md.
    """

    neighbourhood: str = "moore"
    boundary: str = "reflect"
    polarity: str = "normal"
    colour: str = "gray"
    scales: tuple[int, ...] = (1,)
    dynamic: bool = False
    mass_every: int = 1  # 0 for no mass curve
    gaps: tuple[int, ...] = ()
    joint_gaps: tuple[int, ...] = ()
    frequency: bool = False
    velocity: bool = False
    relief: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("polarity", self.polarity, POLARITIES)
        require_choice("colour", self.colour, COLOURS)
        parameters.whole(self.mass_every, "mass_every", 0, self.iterations)
        for scale in self.scales:
            parameters.whole(scale, "scales", 1, 256)
        for step in (*self.gaps, *self.joint_gaps):
            parameters.whole(step, "an iteration in gaps or joint_gaps", 0, self.iterations)
        if self.joint_gaps and self.polarity != "both":
            raise InputError("joint_gaps pairs the two polarities, so it needs polarity=both.")
        measures = (self.gaps, self.joint_gaps, self.frequency, self.velocity, self.relief)
        if not self.scales or not (self.mass_every or any(measures)):
            raise InputError("These options measure nothing. Set mass_every, or another measure.")

    @cached_property
    def rule(self) -> Rule:
        return Rule.of(self.nu, self.gamma, self.neighbourhood, self.boundary)

    @property
    def feature_names(self) -> list[str]:
        size = (1, 1, 1) if self.dynamic else (1, 1)
        blank = np.zeros(size if self.colour == "gray" else (*size, 3), np.uint8)
        return [
            f"{name}_{(index + 1) * self.mass_every if name.endswith('mass') else index}"
            for name, (values,) in self._measure(blank, [self.iterations])
            for index in range(len(values))
        ]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        return self.along_iterations(image, [self.iterations])[0]

    def along_iterations(self, image: np.ndarray, counts: Sequence[int]) -> list[np.ndarray]:
        measures = (by_count for _, by_count in self._measure(image, counts))
        return [np.concatenate(parts) for parts in zip(*measures, strict=True)]

    def _measure(self, image: np.ndarray, counts: Sequence[int]) -> Measures:
        planes = [image] if self.colour == "gray" else colour_planes(image, self.colour)
        for colour, plane in zip(COLOURS[self.colour], planes, strict=True):
            for scale in self.scales:
                for name, values in self._measure_plane(shrink(plane, scale), counts):
                    yield f"{colour}_scale{scale}_{name}", values

    def _measure_plane(self, plane: np.ndarray, counts: Sequence[int]) -> Measures:
        if self.relief:
            yield "relief", [np.array([plane.mean(), np.log1p(plane.std())])] * len(counts)
        gaps = []
        for name, start in zip(
            POLARITIES[self.polarity], polarised(plane, self.polarity), strict=True
        ):
            added, seen, shares = self._corrode(start, counts)
            gaps.append(seen)
            if every := self.mass_every:
                curve = added.cumsum() / start.size
                yield f"{name}_mass", [curve[every - 1 : count : every] for count in counts]
            for step in self.gaps:
                histogram = _histogram(_GAP_BIN[seen[step]], len(GAP_EDGES))
                yield f"{name}_gaps{step}", [histogram] * len(counts)
            for measure, by_count in shares.items():
                yield f"{name}_{measure}", by_count
        for step in self.joint_gaps:
            normal, inverted = (_JOINT_BIN[seen[step]] for seen in gaps)
            bins = len(JOINT_EDGES)
            yield f"joint{step}", [_histogram(normal * bins + inverted, bins**2)] * len(counts)

    def _corrode(
        self, start: np.ndarray, counts: Sequence[int]
    ) -> tuple[np.ndarray, dict[int, np.ndarray], dict[str, list[np.ndarray]]]:
        """Return each step's mass, `d` after the chosen steps, and each count's histograms."""
        surface = Surface(start, self.rule, counts[-1], self.engine, self.frequency)
        added, seen, done = np.zeros(counts[-1], np.int64), {}, 0
        shares = defaultdict(list)
        watched = {*self.gaps, *self.joint_gaps}
        needs_all_steps = self.mass_every or self.frequency or self.velocity
        for step in sorted(watched.union(counts if needs_all_steps else ())):
            if step > done:
                added[done:step], done = surface.advance(step - done), step
            if step in watched:
                seen[step] = surface.gaps()
            if step in counts and surface.hits is not None:
                shares["frequency"].append(_shares(surface.hits, step))
            if step in counts and self.velocity:
                fastest = step * int(self.rule.table.max())
                shares["velocity"].append(_shares(surface.depth - start, fastest))
        return added, seen, shares


def _histogram(bins: np.ndarray, count: int) -> np.ndarray:
    """Return the square roots of the shares, which evens out their variances as LDA assumes."""
    return np.sqrt(np.bincount(bins.ravel(), minlength=count) / bins.size)


def _shares(amounts: np.ndarray, most: int) -> np.ndarray:
    """Return a histogram. Bin 0 has the uncorroded pixels; the rest divide (0, most] evenly."""
    return _histogram(-(-amounts.astype(np.int64) * (SHARE_BINS - 1) // max(most, 1)), SHARE_BINS)
