"""Read any region of an image that is stored in tiles, strips or chunks, a piece at a time."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Protocol

import numpy as np

from cita_sweep.images.margins import Margins
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.pictures import Decoded, cropped_size, finish

PIXELS_PER_PIECE = 2**20

Size = tuple[int, int]
Region = tuple[slice, slice]
ReadRegion = Callable[[slice, slice], Decoded]


class Layer(Protocol):
    """This is the address of an image's pixels. Its sizes and regions are upright and uncropped."""

    @property
    def size(self) -> Size: ...

    @property
    def chunk_size(self) -> Size:
        """Return the size of the least part that can be decoded."""

    def opened(self) -> AbstractContextManager[ReadRegion]:
        """Open a reader of values that `finish` has yet to see."""

    def files(self, rows: slice, columns: slice) -> list[str]:
        """Return the locations on which a region depends."""


@dataclass(frozen=True)
class RegionReader:
    """This reads a layer under the decoding rules. Its regions count within the cropped image."""

    layer: Layer
    decoding: Decoding

    @property
    def size(self) -> Size:
        return cropped_size(self.layer.size, self.decoding.crop)

    def files(self, region: Region) -> list[str]:
        return self.layer.files(*self._uncropped(region))

    def levels(
        self, region: Region, convert: Callable[[Decoded, Region], np.ndarray]
    ) -> np.ndarray:
        """Return a region, each piece made 8-bit by `convert`. It is in colour if any piece is.

        `convert` is also told where in `region` the piece lies.
        """
        rows, columns = self._uncropped(region)
        size = grown(self.layer.chunk_size, self.layer.size, PIXELS_PER_PIECE)
        rules = replace(self.decoding, crop=None)
        shape = length_of(rows), length_of(columns)
        whole = np.empty((0, *shape, 1), np.uint8)
        with self.layer.opened() as read:
            for down, across in cut((rows, columns), size):
                place = shifted(down, -rows.start), shifted(across, -columns.start)
                piece = convert(finish(read(down, across), rules), place)
                if not len(whole):
                    whole = np.empty((len(piece), *shape, piece.shape[-1]), np.uint8)
                elif piece.shape[-1] > whole.shape[-1]:
                    whole = whole.repeat(3, axis=-1)
                whole[:, place[0], place[1]] = piece
        return whole

    def _uncropped(self, region: Region) -> Region:
        margins = Margins.parse(self.decoding.crop)
        return shifted(region[0], margins.top), shifted(region[1], margins.left)


def grown(chunk_size: Size, size: Size, pixels: int) -> Size:
    """Return a multiple of `chunk_size` of up to so many pixels, as square as `size` allows."""
    sides = list(chunk_size)
    while 2 * min(sides[0], size[0]) * min(sides[1], size[1]) <= pixels:
        if not (short := [axis for axis in (0, 1) if sides[axis] < size[axis]]):
            break
        sides[min(short, key=sides.__getitem__)] *= 2
    return sides[0], sides[1]


def cut(region: Region, size: Size) -> Iterator[Region]:
    """Yield a region's parts within each square of a grid from the image's corner, row by row."""
    return product(spans_of(region[0], size[0]), spans_of(region[1], size[1]))


def spans_of(span: slice, step: int) -> list[slice]:
    inner = range((span.start // step + 1) * step, span.stop, step)
    return [slice(*ends) for ends in pairwise([span.start, *inner, span.stop])]


def all_of(size: Size) -> Region:
    return slice(0, size[0]), slice(0, size[1])


def shifted(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)


def length_of(span: slice) -> int:
    return span.stop - span.start
