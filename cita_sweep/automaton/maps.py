"""This module makes per-pixel maps of corroding planes, and sums their products exactly.

Integer sums do not depend on the order of the pixels. So blocks, quarter turns, mirrors and the
choice of kernel all leave every bit as it is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from cita_sweep import compiling
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import block_spans
from cita_sweep.automaton.uncompiled import PaddedDepths

# `gap` is `d`. `lag` is how far a pixel has fallen behind the fastest possible growth, up to 255.
MEASURES = ("gap", "root_gap", "lag", "root_lag")
# 16 times the square root, within 7 %, as five straight lines. A true root would take a third of
# the kernel's time. Every map lies in 0..255.
ROOTS = np.array(
    [min(16 * x, 4 * x + 16, 2 * x + 32, x + 64, x // 2 + 128) for x in range(256)], np.uint8
)
BLOCK_SIDE = 192  # a block's arrays stay in the cache


@dataclass(frozen=True)
class Automaton:
    """This automaton runs on each plane and on 255 minus it, and gives a map for each measure."""

    rule: Rule
    measures: tuple[str, ...]  # in the order of MEASURES


@dataclass(frozen=True)
class Maps:
    """A plane's maps are its levels, and then each polarity's measures, automaton by automaton."""

    automata: tuple[Automaton, ...]

    @cached_property
    def per_plane(self) -> int:
        return 1 + 2 * sum(len(automaton.measures) for automaton in self.automata)

    @cached_property
    def table(self) -> np.ndarray | None:
        """The fused kernel reads this table, which is None for rules that it cannot run."""
        for rule in (automaton.rule for automaton in self.automata):
            if rule.multiplier is None or (rule.fastest and rule.neighbourhood != "moore"):
                return None
        rows = [
            (
                automaton.rule.multiplier,
                max(256 - automaton.rule.nu, 0),
                automaton.rule.fastest,
                automaton.rule.neighbourhood == "moore",
                sum(1 << MEASURES.index(measure) for measure in automaton.measures),
            )
            for automaton in self.automata
        ]
        return np.array(rows, np.int64)

    @cached_property
    def _fastest_rule(self) -> Rule:
        return max((automaton.rule for automaton in self.automata), key=lambda rule: rule.fastest)

    def products(self, planes: np.ndarray, counts: Sequence[int], spacing: int = 1) -> np.ndarray:
        """Return `(count, map, map)` sums over the pixels of `(plane, h, w)`, for each step count.

        Map 0 is all ones, so row 0 holds the number of pixels and each map's sum. A pixel's
        neighbours lie `spacing` pixels away. Memory is that of one block, whatever the size.
        """
        halo, (_, height, width) = spacing * (counts[-1] + 1), planes.shape
        side = max(BLOCK_SIDE, 4 * halo)
        if height * width <= side**2:
            return self._of_block(planes, spacing, np.s_[0:height, 0:width], counts)
        blocks = product(block_spans(height, side, halo), block_spans(width, side, halo))
        sums = np.zeros((), np.int64)
        for (rows, core_rows, _), (columns, core_columns, _) in blocks:
            block = planes[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            sums = sums + self._of_block(block, spacing, (core_rows, core_columns), counts)
        return sums

    def values(self, plane: np.ndarray, count: int, spacing: int = 1) -> np.ndarray:
        """Return the maps of one plane after `count` steps, as `(map, h, w)`."""
        starts = np.stack([plane, 255 - plane])
        runs = (next(_measured(starts, automaton, spacing, [count])) for automaton in self.automata)
        normal, inverted = zip(*(values for measures in runs for values in measures), strict=True)
        return np.stack([plane, *normal, *inverted], dtype=np.uint8, casting="unsafe")

    def _of_block(
        self, planes: np.ndarray, spacing: int, core: tuple[slice, slice], counts: Sequence[int]
    ) -> np.ndarray:
        is_shallow = self._fastest_rule.depth_dtype(counts[-1]) is np.uint16
        if self.table is None or not is_shallow or compiling.is_avoided():
            return self._products_in_numpy(planes, spacing, core, counts)
        from cita_sweep.automaton import fused  # Numba is slow to import

        maps = 1 + len(planes) * self.per_plane
        return fused.products(self.table, maps, planes, spacing, core, counts)

    def _products_in_numpy(
        self, planes: np.ndarray, spacing: int, core: tuple[slice, slice], counts: Sequence[int]
    ) -> np.ndarray:
        inside = (..., *core)
        starts = np.stack([planes, 255 - planes], axis=1)
        runs = [_measured(starts, automaton, spacing, counts) for automaton in self.automata]
        sums, levels = [], planes[inside].reshape(len(planes), 1, -1)
        for by_automaton in zip(*runs, strict=True):
            measures = np.stack([values[inside] for own in by_automaton for values in own], axis=2)
            maps = np.concatenate([levels, measures.reshape(len(planes), -1, levels.shape[2])], 1)
            pixels = np.ones((1 + len(planes) * self.per_plane, levels.shape[2]))
            pixels[1:] = maps.reshape(len(pixels) - 1, -1)
            sums.append(pixels @ pixels.T)  # whole numbers far below 2**53, so exact
        return np.array(sums, np.int64)


def _measured(
    starts: np.ndarray, automaton: Automaton, spacing: int, counts: Sequence[int]
) -> Iterator[list[np.ndarray]]:
    """Yield the automaton's maps after each of the ascending numbers of steps."""
    rule = automaton.rule
    padded = PaddedDepths(starts.astype(rule.depth_dtype(counts[-1])), rule, spacing)
    for done, count in pairwise([0, *counts]):
        for _ in range(count - done if rule.fastest else 0):
            padded.step()
        lag = np.minimum(count * rule.fastest - (padded.depth - starts), 255)
        plain = {"gap": padded.gaps(), "lag": lag}
        yield [
            plain[name] if name in plain else ROOTS.take(plain[name.removeprefix("root_")])
            for name in automaton.measures
        ]
