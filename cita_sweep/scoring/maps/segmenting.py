"""A segmenter classifies every pixel. LDA is linear, so each layer is scored on its own grid."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cita_sweep.descriptors.dense import Piece
from cita_sweep.descriptors.layers import PROBE_SPACING, Layer
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError
from cita_sweep.images.pixels.levels import histogram_of

_SCORES_AT_ONCE = 2**17


class Segmented(NamedTuple):
    classes: np.ndarray  # row, column
    probes: np.ndarray  # row, column, feature; see `probe_places`


def probe_places(pixels: range) -> np.ndarray:
    """Return the middle of each stretch of PROBE_SPACING. `pixels` starts at the start of one."""
    return np.minimum(np.array(pixels[::PROBE_SPACING]) + PROBE_SPACING // 2, pixels[-1])


@dataclass(frozen=True)
class Segmenter:
    method: Method
    window: int
    centre: np.ndarray
    weights: np.ndarray  # feature, class
    offsets: np.ndarray

    def whole(self, picture: np.ndarray, name: str, box: Iterable[int] = ()) -> np.ndarray:
        """Return the classes of a picture, or of a `box` in it: top, left, bottom and right."""
        top, left, bottom, right = tuple(box) or (0, 0, *picture.shape[1:3])
        classes, histogram = np.zeros(picture.shape[1:3], np.int8), histogram_of(picture[0])
        with self.method.failing_on(name):
            pieces = self.method.dense(self.window).pieces(classes.shape)
        for piece in pieces:
            y, x = piece.rows, piece.columns
            if y.start < bottom and y.stop > top and x.start < right and x.stop > left:
                found = self.piece(picture[:, *piece.context], piece, histogram, name)
                classes[y.start : y.stop, x.start : x.stop] = found.classes
        return classes[top:bottom, left:right]

    def piece(
        self, context: np.ndarray, piece: Piece, histogram: np.ndarray, name: str
    ) -> Segmented:
        """Classify a piece. `context` is its picture, and `histogram` is the whole image's."""
        places = piece.inside(probe_places(piece.rows), probe_places(piece.columns))
        dense = self.method.dense(self.window)
        with self.method.failing_on(name):
            scores, probes = self._scored(
                dense.layers(context, dense.levels_for(histogram)), places
            )
        y, x = piece.inside(np.array(piece.rows), np.array(piece.columns))
        constants = self.offsets - self.centre @ self.weights
        classes = np.empty((len(y), len(x)), np.int8)
        height = max(_SCORES_AT_ONCE // (len(x) * len(constants)), 8)
        for band in (slice(top, top + height) for top in range(0, len(y), height)):
            total = sum(layer.over(y[band], x) for layer in scores) + constants[:, None, None]
            classes[band] = total.argmax(axis=0)
        return Segmented(classes, probes)

    def _scored(
        self, layers: Iterable[Layer], places: tuple[np.ndarray, np.ndarray]
    ) -> tuple[list[Layer], np.ndarray]:
        """Return each grid's part of the classes' scores, and the features at these places."""
        grids: dict[tuple[object, ...], Layer] = {}
        probes, used = [], 0
        y, x = (axis.ravel() for axis in np.meshgrid(*places, indexing="ij"))
        for layer in layers:
            count, *shape = layer.values.shape
            weights, used = self.weights[used : used + count], used + count
            if used > len(self.weights):
                break
            scores = weights.T.astype(layer.values.dtype) @ layer.values.reshape(count, -1)
            if not np.isfinite(scores).all():
                raise InputError("it gave NaN or infinity")
            scores = scores.reshape(-1, *shape)
            if (grid := (*shape, layer.step, layer.first)) in grids:
                scores += grids[grid].values
            grids[grid] = layer._replace(values=scores)
            probes.append(layer.at(y, x))
        if used != len(self.weights):
            raise InputError(f"it did not give the {len(self.weights)} features of its training")
        return list(grids.values()), np.hstack(probes).reshape(*map(len, places), -1)
