"""The Numba engine runs the vectorised kernel where it applies, and a general one elsewhere.

Nothing is cached on disk: Numba's cache crashes on NFS and fails on read-only installs.
"""

import numpy as np
from numba import njit

from cita_sweep.automaton import vectorised
from cita_sweep.automaton.rule import Rule


def advance(
    depth: np.ndarray, rule: Rule, steps: int, core: tuple[slice, slice], hits: np.ndarray | None
) -> np.ndarray:
    """Corrode `depth` in place, as `reference.advance` does."""
    if vectorised.supports(depth, rule):
        return vectorised.advance(depth, rule, steps, core, hits)
    added = np.zeros(steps, np.int64)
    for step in range(steps):
        corroded = np.empty(depth.shape, np.uint8)
        if not _deepen(depth.ravel(), gaps(depth, rule).ravel(), rule.table, corroded.ravel()):
            break
        added[step] = corroded[..., core[0], core[1]].sum()
        if hits is not None:
            hits += corroded > 0
    return added


def gaps(depth: np.ndarray, rule: Rule) -> np.ndarray:
    """Return the same as `reference.gaps`."""
    frames = depth.reshape(-1, *depth.shape[-2:])
    offsets = np.array([(0, *offset)[-3:] for offset in rule.offsets(depth.ndim)])
    lowest = frames.copy()
    _lower_to_neighbours(lowest, frames, offsets, rule.boundary == "periodic")
    return depth - lowest.reshape(depth.shape)


@njit(inline="always")
def _neighbour(index: int, size: int, periodic: bool) -> int:
    return index % size if periodic else min(max(index, 0), size - 1)


@njit(nogil=True)
def _lower_to_neighbours(
    lowest: np.ndarray, depth: np.ndarray, offsets: np.ndarray, periodic: bool
) -> None:
    frames, height, width = depth.shape
    for frame in range(frames):
        for row in range(height):
            target = lowest[frame, row]
            for k in range(len(offsets)):
                source = depth[
                    _neighbour(frame + offsets[k, 0], frames, periodic),
                    _neighbour(row + offsets[k, 1], height, periodic),
                ]
                shift = offsets[k, 2]
                # Slices indexed from zero are what lets this loop vectorise.
                left, right = target[max(-shift, 0) :], source[max(shift, 0) :]
                for column in range(width - abs(shift)):
                    left[column] = min(left[column], right[column])
                edge = width - 1 if shift > 0 else 0
                target[edge] = min(target[edge], source[_neighbour(edge + shift, width, periodic)])


@njit(nogil=True)
def _deepen(depth: np.ndarray, gap: np.ndarray, table: np.ndarray, corroded: np.ndarray) -> bool:
    changed = 0
    for pixel in range(depth.size):
        corroded[pixel] = growth = table[min(gap[pixel], 255)]
        depth[pixel] += growth
        changed |= growth
    return changed != 0
