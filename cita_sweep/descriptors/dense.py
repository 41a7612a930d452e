"""This module gives features at every pixel, from a dense form or by sliding a window.

An image is cut into pieces that depend on its size alone, and each is described with enough of its
surroundings. So memory is bounded, and no result depends on who computes which piece.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from cita_sweep import parameters
from cita_sweep.descriptors.layers import PROBE_SPACING, Layer
from cita_sweep.descriptors.protocol import extract_each, images_for
from cita_sweep.errors import InputError
from cita_sweep.images.pixels.levels import histogram_of

WINDOW = 32
STRIDES_PER_WINDOW = 4
PIECE_SIDE = 1024
SLIDING_PIECE_SIDE = 256
MEAN_LEVEL, DEVIATION = 128, 40  # of a normalised image


class Piece(NamedTuple):
    """A piece is a rectangle of an image that is described at once."""

    rows: range
    columns: range
    context: tuple[slice, slice]  # the piece with its surroundings

    def inside(self, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Convert the image's coordinates to the context's."""
        return y - self.context[0].start, x - self.context[1].start


def has_dense_form(descriptor: object) -> bool:
    return callable(getattr(descriptor, "dense", None))


@dataclass(frozen=True)
class Dense:
    """This adapter gives any descriptor's features at the pixels of an image."""

    descriptor: Any
    window: int = WINDOW

    @cached_property
    def piece_side(self) -> int:
        if has_dense_form(self.descriptor):
            side = parameters.whole(
                getattr(self.descriptor, "piece_side", PIECE_SIDE), "piece_side", 1
            )
            return -(-side // PROBE_SPACING) * PROBE_SPACING
        return SLIDING_PIECE_SIDE

    def pieces(self, size: Sequence[int]) -> list[Piece]:
        stride = self._stride
        reach = -(-self.window // 2 // stride) * stride + stride
        if has_dense_form(self.descriptor):
            reach = parameters.whole(getattr(self.descriptor, "reach", 0), "reach", 0)

        def spans_along(length: int) -> Iterator[tuple[range, slice]]:
            for start in range(0, length, self.piece_side):
                stop = min(start + self.piece_side, length)
                yield range(start, stop), slice(max(start - reach, 0), min(stop + reach, length))

        spans = map(spans_along, size)
        return [
            Piece(y, x, (around_y, around_x)) for (y, around_y), (x, around_x) in product(*spans)
        ]

    def levels_for(self, histogram: np.ndarray) -> np.ndarray | None:
        """Return what each level becomes in an image with these counts, or None if they stay."""
        if not getattr(self.descriptor, "normalise", False):
            return None
        offsets = np.arange(256) - np.average(np.arange(256), weights=histogram)
        deviation = max(np.average(offsets**2, weights=histogram) ** 0.5, 1)
        return np.clip(np.rint(MEAN_LEVEL + offsets * DEVIATION / deviation), 0, 255).astype("u1")

    def layers(self, context: np.ndarray, levels: np.ndarray | None) -> Iterator[Layer]:
        """Yield the layers of a piece's context. Together they hold each pixel's features."""
        context = context if levels is None else levels[context]
        if not has_dense_form(self.descriptor):
            layers: Any = [self._slid(context)]
        else:
            layers = self.descriptor.dense(next(images_for(self.descriptor, context)))
        layer = None
        for layer in map(_checked, layers):
            yield layer
        if layer is None:
            raise InputError("its `dense` gave no layer")

    def at(self, picture: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the features at these pixels, as `(pixel, feature)`."""
        levels, features = self.levels_for(histogram_of(picture[0])), np.empty((len(y), 0))
        for piece in self.pieces(picture.shape[1:3]):
            own = (piece.rows.start <= y) & (y < piece.rows.stop)
            own &= (piece.columns.start <= x) & (x < piece.columns.stop)
            if own.any():
                layers = self.layers(picture[:, *piece.context], levels)
                found = np.hstack([layer.at(*piece.inside(y[own], x[own])) for layer in layers])
                features = features if features.size else np.empty((len(y), found.shape[1]))
                features[own] = found
        return features

    def stitched(self, picture: np.ndarray) -> list[Layer]:
        """Return layers that cover the whole picture, put together from those of its pieces."""
        size = picture.shape[1:3]
        wholes: list[Layer] = []
        for piece in self.pieces(size):
            for number, layer in enumerate(self.layers(picture[:, *piece.context], None)):
                step = layer.step
                if number == len(wholes):
                    shape = len(layer.values), *(ceil(side / step) for side in size)
                    wholes.append(Layer(np.empty(shape, layer.values.dtype), step))
                rows, columns = (
                    np.arange(ceil(span.start / step), ceil(span.stop / step))
                    for span in (piece.rows, piece.columns)
                )
                if rows.size and columns.size:
                    middle = (step - 1) / 2
                    y, x = piece.inside(rows * step + middle, columns * step + middle)
                    wholes[number].values[:, rows[:, None], columns] = layer.over(y, x)
        return wholes

    @property
    def _stride(self) -> int:
        """The stride is a power of two, so the windows of neighbouring pieces share one grid."""
        return min(2 ** (max(self.window // STRIDES_PER_WINDOW, 1).bit_length() - 1), 64)

    def _slid(self, picture: np.ndarray) -> Layer:
        side, stride = self.window, self._stride
        lacking = [(0, max(side - length, 0)) for length in picture.shape[1:3]]
        picture = np.pad(picture, [(0, 0), *lacking, (0, 0)], "symmetric")
        tops, lefts = (range(0, length - side + 1, stride) for length in picture.shape[1:3])
        windows = (picture[:, y : y + side, x : x + side] for y, x in product(tops, lefts))
        values = np.array(list(extract_each(self.descriptor, windows)))
        return Layer(values.T.reshape(-1, len(tops), len(lefts)), stride, (side - 1) / 2)


def _checked(parts: object) -> Layer:
    if not isinstance(parts, tuple | list) or len(parts) not in (2, 3):
        raise InputError("its `dense` must yield (values, step) for each layer")
    values, step, first = Layer(*parts)
    if (values := np.asarray(values)).ndim != 3 or not values.size:
        raise InputError(f"it gave shape {values.shape}, not (n, rows, columns)")
    if not step > 0:
        raise InputError(f"it gave a step of {step}, not a positive one")
    return Layer(values.astype(np.result_type(values, np.float32), copy=False), step, first)
