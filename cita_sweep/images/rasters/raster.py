"""A raster is an image to map. Its canvas hands its regions to the workers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from cita_sweep.images.margins import Margins
from cita_sweep.images.pixels.levels import Facts, histogram_of
from cita_sweep.images.pixels.reduction import reduced

PICTURE_SIDE = 2048


class Canvas(Protocol):
    @property
    def is_read_by_workers(self) -> bool: ...

    @property
    def picture(self) -> np.ndarray:
        """Return the first frame in RGB, no larger than `PICTURE_SIDE` either way."""

    @property
    def histogram(self) -> np.ndarray:
        """Return the 256 counts of the first frame's gray levels."""

    def part(self, rows: slice, columns: slice) -> Callable[[], np.ndarray]:
        """Return what a worker calls for the 8-bit `(frames, h, w, channels)` of a region.

        The slices count within the cropped image, and end at its edges as NumPy's do.
        """


@dataclass(frozen=True)
class Raster:
    name: str
    location: str | None  # None for an array, or an image in an archive or an ingested set
    facts: Facts
    margins: Margins
    opened: Callable[[], Canvas] = field(repr=False, compare=False)


class WholeCanvas:
    """This is the canvas of an image that the client holds in memory."""

    is_read_by_workers = False

    def __init__(self, levels: np.ndarray) -> None:
        self._levels = levels

    @cached_property
    def picture(self) -> np.ndarray:
        return reduced(self._levels[0], PICTURE_SIDE)

    @cached_property
    def histogram(self) -> np.ndarray:
        return histogram_of(self._levels[0])

    def part(self, rows: slice, columns: slice) -> Callable[[], np.ndarray]:
        return self._levels[:, rows, columns].copy  # pickling a view takes only its own pixels
