"""This kernel does the corrosion, maps and products of `Maps.products` in one compiled call.

A block is laid out flat, with pixels of outside between its rows, so that each pass is a single
loop over whole vectors however small the block is. All such sheets lie in one array, `work`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit

from cita_sweep.automaton import lanes as v
from cita_sweep.automaton.lanes import WIDE, store
from cita_sweep.automaton.lanes import load_wide as load
from cita_sweep.automaton.lanes import splat_wide as splat

_ALL = 0xFFFF  # as a depth it is never the minimum, so pixels outside the block are ignored
_STRETCH = 1024  # pixels whose maps fit the first cache, and whose products fit 31 bits
# The first sheets of `work`: the pixels that count, and the least depth in each column of three.
# Then come the planes, and each automaton's depths and gaps.
_CORE, _COLUMNS, _PLANES = range(3)
# The columns of `Maps.table`.
_MULTIPLIER, _LIMIT, _FASTEST, _HAS_CORNERS, _MEASURES = range(5)


def products(
    automata: np.ndarray,
    maps: int,
    planes: np.ndarray,
    spacing: int,
    core: tuple[slice, slice],
    counts: Sequence[int],
) -> np.ndarray:
    """Return the same as `Maps._products_in_numpy`.

    Buffers are made here, which keeps compilation short.
    """
    count, height, width = planes.shape
    stride = width + spacing
    margin = _whole_vectors(spacing * (stride + 1))
    size = _whole_vectors(height * stride) + 2 * margin
    sheets = _PLANES + count * (1 + 4 * len(automata))
    work = np.empty(sheets * size + maps * _STRETCH + WIDE, np.uint16)
    rows, columns = core
    bounds = (rows.start, rows.stop, columns.start, columns.stop)
    skipped = _lay_out(work, np.ascontiguousarray(planes, np.uint16), size, margin, stride, bounds)
    work = work[skipped : skipped - WIDE]
    sums = np.zeros((len(counts), maps, maps), np.int64)
    for turn, steps in enumerate(counts):
        done = counts[turn - 1] if turn else 0
        _corrode(work, automata, count, size, margin, spacing * stride, spacing, done, steps)
        _multiply(work, automata, count, size, margin, steps, sums[turn])
    return sums


def _whole_vectors(pixels: int) -> int:
    return -(-pixels // WIDE) * WIDE


@njit(nogil=True)
def _lay_out(
    work: np.ndarray,
    planes: np.ndarray,
    size: int,
    margin: int,
    stride: int,
    core: tuple[int, int, int, int],
) -> int:
    """Fill the first sheets, from the start of a cache line; return where that is."""
    count, height, width = planes.shape
    top, bottom, left, right = core
    skipped: Any = -np.int64(work.ctypes.data) // 2 & (WIDE - 1)
    for sheet in range(_PLANES + count):
        first = skipped + sheet * size
        for at in range(first, first + size, WIDE):
            store(work, at, splat(0 if sheet == _CORE else _ALL))
        for row in range(height):
            start = first + margin + row * stride
            if sheet >= _PLANES:
                v.copy(work, start, planes, ((sheet - _PLANES) * height + row) * width, width)
            elif sheet == _CORE and top <= row < bottom:
                for at in range(start + left, start + right, WIDE):
                    store(work, at, splat(_ALL))
                store(work, start + right, splat(0))  # what the last vector wrote beyond the core
    return skipped


@njit(nogil=True)
def _corrode(
    work: np.ndarray,
    automata: np.ndarray,
    planes: int,
    size: int,
    margin: int,
    down: int,
    across: int,
    done: int,
    steps: int,
) -> None:
    """Bring every automaton's depths and gaps from step `done` to step `steps`."""
    ceiling, columns, depth = splat(255), _COLUMNS * size, (_PLANES + planes) * size
    for side in range(2 * planes):
        plane, inversion = (_PLANES + side // 2) * size, splat(255 * (side & 1))
        for automaton in range(len(automata)):
            multiplier = splat(automata[automaton, _MULTIPLIER])
            limit = splat(automata[automaton, _LIMIT])
            sides = columns if automata[automaton, _HAS_CORNERS] else depth
            last = steps if automata[automaton, _FASTEST] else 0
            if done == 0:
                for at in range(0, size, WIDE):
                    level = load(work, plane + at)
                    outside = v.below(level, splat(0))
                    store(work, depth + at, v.either(v.flipped(level, inversion), outside))
            for step in range(done, last + 1):
                for at in range(margin, size - margin, WIDE):
                    ends = v.minimum(load(work, depth + at - down), load(work, depth + at + down))
                    store(work, columns + at, v.minimum(ends, load(work, depth + at)))
                for at in range(margin, size - margin, WIDE):
                    ends = v.minimum(
                        load(work, sides + at - across), load(work, sides + at + across)
                    )
                    own = load(work, depth + at)
                    gap = v.subtract(own, v.minimum(ends, load(work, columns + at)))
                    if step == last:
                        store(work, depth + size + at, gap)
                    else:
                        headroom = v.subtract(ceiling, gap)
                        growth = v.multiply_high(headroom, multiplier)
                        growth = v.masked(growth, v.below(headroom, limit))  # d >= nu
                        store(work, depth + at, v.add_saturating(own, growth))
            depth += 2 * size


@njit(nogil=True)
def _multiply(
    work: np.ndarray,
    automata: np.ndarray,
    planes: int,
    size: int,
    margin: int,
    steps: int,
    sums: np.ndarray,
) -> None:
    """Make the maps a stretch at a time, at the end of `work`, and add up their products."""
    first_map, ceiling = len(work) - len(sums) * _STRETCH, splat(255)
    for start in range(margin, size - margin, _STRETCH):
        pixels, core = min(_STRETCH, size - margin - start), _CORE * size + start
        depth, target = (_PLANES + planes) * size + start, first_map
        for side in range(2 * planes):
            plane, inversion = (_PLANES + side // 2) * size + start, splat(255 * (side & 1))
            if side & 1 == 0:
                target += _STRETCH
                for at in range(0, pixels, WIDE):
                    counted = load(work, core + at)
                    store(work, first_map + at, v.masked(splat(1), counted))
                    store(work, target + at, v.masked(load(work, plane + at), counted))
            for automaton in range(len(automata)):
                most = splat(steps * automata[automaton, _FASTEST])
                for measure in range(4):  # gap, its root, lag, its root
                    if not automata[automaton, _MEASURES] >> measure & 1:
                        continue
                    target += _STRETCH
                    for at in range(0, pixels, WIDE):
                        if measure < 2:
                            value = load(work, depth + size + at)
                        else:
                            highest = v.add(v.flipped(load(work, plane + at), inversion), most)
                            value = v.minimum(v.subtract(highest, load(work, depth + at)), ceiling)
                        if measure & 1:
                            value = v.root(value)
                        store(work, target + at, v.masked(value, load(work, core + at)))
                depth += 2 * size
        for i in range(len(sums)):
            for j in range(i + 1):
                left, right = first_map + i * _STRETCH, first_map + j * _STRETCH
                sums[i, j] = sums[j, i] = sums[i, j] + v.dot(work, left, right, pixels)
