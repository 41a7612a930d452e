"""A trial times a few cells on the smallest image, to tell how long all features would take."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

from cita_sweep.engine.job import Task, Work, single_threaded
from cita_sweep.images.collection import ImageSet, load
from cita_sweep.store.schema.layout import Cell

_TRIED_CELLS = 8


class TimeTrial:
    def __init__(self, work: Work, images: ImageSet, tasks: list[Task]) -> None:
        self._extractor, self._images = work.extractor, images
        sizes = [sample.pixel_count for sample in images.samples]
        in_block = [sum(sizes[block]) for block in work.store.layout.blocks()]
        self.pixels = sum(in_block[task.block] for task in tasks)
        self._index = sizes.index(min(sizes))
        tried = images.samples[self._index]
        self.smallest = tried.facts.shape[0] * math.prod(tried.size)  # for a pixel, its image's
        cells = sorted({task.cell for task in tasks})
        self._cells = cells[:: max(-(-len(cells) // _TRIED_CELLS), 1)]

    def exceeds(self, is_long: Callable[[float], bool]) -> bool:
        """Return whether the work is long, as soon as the cells tried are enough to tell."""
        seconds = 0.0
        for cell in self._cells:
            self._seconds(cell)  # imports and compiles
            seconds += self._seconds(cell) * self.pixels / self.smallest / len(self._cells)
            if is_long(seconds):
                return True
        return False

    def _seconds(self, cell: Cell) -> float:
        pictures, name = self._pictures, self._images.samples[self._index].entry.name
        with single_threaded():
            start = time.thread_time()
            self._extractor.compute([cell], pictures, [self._index], [name])
            return time.thread_time() - start

    @cached_property
    def _pictures(self) -> list[Any]:
        images, colour = self._images, self._extractor.needs_colour
        return load(images.reader, images.decoding, [images.samples[self._index]], colour)
