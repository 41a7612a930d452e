"""A layer has features on a grid of points, and gives their values at any pixel in between."""

from typing import NamedTuple

import numpy as np

PROBE_SPACING = 16  # pixels between the places at which a map keeps probabilities and novelty


class Layer(NamedTuple):
    """A layer holds `(feature, row, column)` values, one for each square of `step` pixels.

    A value belongs to the middle of its square, unless `first` names the pixel of the first one.
    """

    values: np.ndarray
    step: float
    first: float | None = None

    def at(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the values at these pixels as `(pixel, feature)`, interpolated bilinearly."""
        (above, below, down), (left, right, across) = self._around(y, 1), self._around(x, 2)
        upper, lower = (
            _between(self.values[:, rows, left], self.values[:, rows, right], across)
            for rows in (above, below)
        )
        return _between(upper, lower, down).T

    def over(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the values at every pixel of these rows and columns, as `(feature, y, x)`."""
        (above, below, down), (left, right, across) = self._around(y, 1), self._around(x, 2)
        top = above.min()
        band = self.values[:, top : below.max() + 1]
        wide = _between(band.take(left, 2), band.take(right, 2), across)
        return _between(wide.take(above - top, 1), wide.take(below - top, 1), down[:, None])

    def _around(self, pixels: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the grid's points on either side, and how far each pixel is towards the second."""
        first = (self.step - 1) / 2 if self.first is None else self.first
        last = self.values.shape[axis] - 1
        places = np.clip((pixels - first) / self.step, 0, last)
        before = places.astype(np.intp)
        return before, np.minimum(before + 1, last), (places - before).astype(np.float32)


def _between(start: np.ndarray, end: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Interpolate linearly, and overwrite `end` with the result."""
    end -= start
    end *= share
    end += start
    return end
