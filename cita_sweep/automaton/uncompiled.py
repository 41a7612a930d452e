"""These NumPy kernels serve work that is over before Numba would have compiled the fast ones."""

import numpy as np

from cita_sweep.automaton import reference
from cita_sweep.automaton.rule import Rule

gaps = reference.gaps


class PaddedDepths:
    """This holds `(..., h, w)` depths in one flat buffer, so each operation is a single pass.

    A border of the greatest depth is never the minimum; the columns on the right serve both sides.
    A pixel's neighbours lie `spacing` pixels away.
    """

    def __init__(self, depth: np.ndarray, rule: Rule, spacing: int = 1) -> None:
        *stack, height, self._width = depth.shape
        stride = self._width + spacing
        self._across, self._down = spacing, spacing * stride
        margin, outside = self._down + spacing, np.iinfo(depth.dtype).max
        self._buffer = np.full((*stack, height * stride + 2 * margin), outside, depth.dtype)
        self._cells = self._buffer[..., margin:-margin].reshape(*stack, height, stride)
        self._table = rule.table.astype(depth.dtype)
        self._has_corners = rule.neighbourhood == "moore"
        self.depth = self._cells[..., : self._width]
        self.depth[...] = depth

    def gaps(self) -> np.ndarray:
        return self._gaps()[..., : self._width]

    def step(self) -> np.ndarray:
        """Corrode once, and return what was added."""
        growth = self._table.take(self._gaps(), mode="clip")
        growth[..., self._width :] = 0
        self._cells += growth
        return growth

    def _gaps(self) -> np.ndarray:
        buffer, across, down = self._buffer, self._across, self._down
        own = buffer[..., across:-across]
        rows = np.minimum(np.minimum(buffer[..., : -2 * across], buffer[..., 2 * across :]), own)
        others = rows if self._has_corners else own
        lowest = np.minimum(others[..., : -2 * down], others[..., 2 * down :])
        np.minimum(lowest, rows[..., down:-down], out=lowest)
        return self._cells - lowest.reshape(self._cells.shape)


def advance(
    depth: np.ndarray, rule: Rule, steps: int, core: tuple[slice, slice], hits: np.ndarray | None
) -> np.ndarray:
    """Corrode `depth` in place, as `reference.advance` does."""
    is_whole_image = depth.ndim == 2 and depth[core].shape == depth.shape
    if not is_whole_image or rule.boundary != "reflect" or hits is not None:
        return reference.advance(depth, rule, steps, core, hits)
    padded, added = PaddedDepths(depth, rule), np.zeros(steps, np.int64)
    for step in range(steps):
        growth = padded.step()
        added[step] = growth.sum(dtype=np.uint32 if growth.size < 2**24 else np.int64)
        if not added[step]:
            break
    depth[...] = padded.depth
    return added
