"""This fast kernel corrodes one image in 16 bits, with the paper's neighbourhood and border.

It relies on `d <= 255`, which holds at the start and after every step: a pixel grows to at most
255 above its lowest neighbour, and neighbours never shrink.
"""

from typing import Any

import numpy as np
from numba import njit

from cita_sweep.automaton import lanes as v
from cita_sweep.automaton.lanes import LANES
from cita_sweep.automaton.rule import Rule

MAX_WIDTH = 4096  # a lane sums one row in 16 bits: 4096 / 16 * 255 < 65536
_OUTSIDE = 0xFFFF  # never the minimum, so pixels outside the image are ignored


def supports(depth: np.ndarray, rule: Rule) -> bool:
    return (
        depth.ndim == 2
        and depth.dtype == np.uint16
        and depth.shape[1] <= MAX_WIDTH
        and rule.multiplier is not None
        and (rule.neighbourhood, rule.boundary) == ("moore", "reflect")
    )


def advance(
    depth: np.ndarray, rule: Rule, steps: int, core: tuple[slice, slice], hits: np.ndarray | None
) -> np.ndarray:
    """Do as `reference.advance` does. Buffers are made here, which keeps compilation short."""
    height, width = depth.shape
    stride = (width // LANES + 1) * LANES  # whole vectors, and a column of outside between rows
    inside = np.s_[1 : height + 1, :width]
    buffer = v.aligned(height + 7, stride, _OUTSIDE)
    buffer[-4:] = 0
    state, (multipliers, counted, above, level) = buffer[:-4], buffer[-4:]
    state[inside] = depth
    counts = None if hits is None else v.aligned(height + 3, stride, 0).ravel()
    multipliers[:width] = rule.multiplier
    counted[core[1]] = 0xFFFF
    rows_per_sum = 0xFFFF // (max(rule.fastest, 1) * -(-width // LANES))
    added = np.zeros(steps, np.int64)
    _corrode(
        state.ravel(),
        counts,
        None if depth[core].shape == depth.shape else counted,
        (height, width, core[0].start, core[0].stop, rows_per_sum, max(256 - rule.nu, 0)),
        (multipliers, above, level),
        added,
    )
    depth[...] = state[inside]
    if hits is not None and counts is not None:
        hits += counts.reshape(state.shape)[inside]
    return added


@njit(inline="always")
def _lowest_of_three(state: np.ndarray, at: int) -> Any:
    return v.minimum(v.minimum(v.load(state, at - 1), v.load(state, at)), v.load(state, at + 1))


@njit(nogil=True)
def _corrode(
    state: np.ndarray,
    counts: np.ndarray | None,
    counted: np.ndarray | None,
    scalars: tuple[int, ...],
    rows: tuple[np.ndarray, ...],
    added: np.ndarray,
) -> None:
    """Update in place, row by row, so that any image size streams through the cache.

    `level` holds the old horizontal minima of the row being updated; `above` holds the minima of
    those and of the row above it. `counted` masks the core's columns, unless the image is whole.
    Growth is summed across lanes only when one might overflow, since that is slow.
    """
    height, width, core_top, core_bottom, rows_per_sum, headroom_limit = scalars
    multipliers, above, level = rows
    stride = multipliers.size
    ceiling, limit, one = v.splat(255), v.splat(headroom_limit), v.splat(1)
    for step in range(added.size):
        for column in range(0, width, LANES):
            first = _lowest_of_three(state, stride + column)
            v.store(above, column, first)
            v.store(level, column, first)
        mass, pending, unsummed_rows = 0, v.splat(0), 0
        for row in range(height):
            for column in range(0, width, LANES):
                at = (row + 1) * stride + column
                depth = v.load(state, at)
                beneath = _lowest_of_three(state, at + stride)
                lowest = v.minimum(v.load(above, column), beneath)
                v.store(above, column, v.minimum(v.load(level, column), beneath))
                v.store(level, column, beneath)
                headroom = v.add(v.subtract(ceiling, depth), lowest)  # 255 - d
                growth = v.multiply_high(headroom, v.load(multipliers, column))
                growth = v.masked(growth, v.below(headroom, limit))  # d >= nu
                v.store(state, at, v.add(depth, growth))
                if counts is not None:
                    v.store(counts, at, v.add(v.load(counts, at), v.minimum(growth, one)))
                if counted is not None:
                    growth = v.masked(growth, v.load(counted, column))
                pending = v.add(pending, growth)
            unsummed_rows += 1
            if unsummed_rows == rows_per_sum or row + 1 == core_top or row + 1 == core_bottom:
                if core_top <= row < core_bottom:
                    mass += v.total(pending)
                pending, unsummed_rows = v.splat(0), 0
        added[step] = mass
        # A quiet core can still be reached from its halo, so only a whole image may stop.
        if mass == 0 and counted is None:
            break
