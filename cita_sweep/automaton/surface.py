"""This module corrodes an image of any size, on either engine."""

from importlib import import_module
from itertools import product

import numpy as np

from cita_sweep import compiling
from cita_sweep.automaton.rule import Rule
from cita_sweep.errors import require_choice

ENGINES = {"numba": "compiled", "numpy": "reference"}
LARGEST_UNBLOCKED = 4096
BLOCK_SIDE = 2048
HALO = 32


class Surface:
    """A surface holds the depths of an image or a stack of frames, for up to `max_steps` steps."""

    def __init__(
        self,
        image: np.ndarray,
        rule: Rule,
        max_steps: int,
        engine: str = "numba",
        count_hits: bool = False,
    ) -> None:
        require_choice("engine", engine, ENGINES)
        module = "uncompiled" if engine == "numba" and compiling.is_avoided() else ENGINES[engine]
        self._engine = import_module(f"cita_sweep.automaton.{module}")
        self.rule = rule
        self.depth: np.ndarray = image.astype(rule.depth_dtype(max_steps), order="C")
        self.hits = np.zeros(image.shape, np.int32) if count_hits else None

    def gaps(self) -> np.ndarray:
        """Return `d` for every pixel."""
        return self._engine.gaps(self.depth, self.rule)

    def advance(self, steps: int) -> np.ndarray:
        """Run `steps` steps and return the mass that each adds."""
        if max(self.depth.shape[-2:]) > LARGEST_UNBLOCKED:
            return self.advance_in_blocks(steps, BLOCK_SIDE, HALO)
        return self.advance_whole(steps)

    def advance_whole(self, steps: int) -> np.ndarray:
        everything = tuple(slice(0, size) for size in self.depth.shape[-2:])
        return self._engine.advance(self.depth, self.rule, steps, everything, self.hits)

    def advance_in_blocks(self, steps: int, side: int, halo: int) -> np.ndarray:
        """Advance block by block. A cut edge spoils one pixel a step, but only in the halo."""
        added = np.zeros(steps, np.int64)
        periodic = self.rule.boundary == "periodic"
        for done in range(0, steps, halo):
            count = min(halo, steps - done)
            before = self.depth.copy()
            spans = (block_spans(size, side, count, periodic) for size in before.shape[-2:])
            for (rows, core_rows, top), (columns, core_columns, left) in product(*spans):
                block = np.ascontiguousarray(before.take(rows, -2).take(columns, -1))
                hits = None if self.hits is None else np.zeros(block.shape, np.int32)
                core = (core_rows, core_columns)
                added[done : done + count] += self._engine.advance(
                    block, self.rule, count, core, hits
                )
                self.depth[..., top, left] = block[..., *core]
                if self.hits is not None and hits is not None:
                    self.hits[..., top, left] += hits[..., *core]
            if added[done + count - 1] == 0:
                break
        return added


def block_spans(
    size: int, side: int, halo: int, periodic: bool = False
) -> list[tuple[np.ndarray, slice, slice]]:
    """Return each block's pixels along one axis, its core among them, and that core's place."""
    spans = []
    for start in range(0, size, side):
        stop = min(start + side, size)
        low, high = start - halo, stop + halo
        if not periodic:
            low, high = max(low, 0), min(high, size)
        pixels = np.arange(low, high) % size
        spans.append((pixels, slice(start - low, stop - low), slice(start, stop)))
    return spans


def cumulative_mass(image: np.ndarray, rule: Rule, steps: int, engine: str = "numba") -> np.ndarray:
    """Return all the depth added in steps 1..t, for each t, as exact integers."""
    return Surface(image, rule, steps, engine).advance(steps).cumsum()


def mass_curve(image: np.ndarray, rule: Rule, steps: int, engine: str = "numba") -> np.ndarray:
    """Return the paper's feature vector, which is the cumulative mass per pixel."""
    return cumulative_mass(image, rule, steps, engine) / image.size
