"""Work that is over before workers would have started, and perhaps before Numba had compiled."""

import time
from collections.abc import Callable, Iterator
from functools import cached_property
from operator import call
from typing import Any

from cita_sweep import compiling
from cita_sweep.engine.backlog import Backlog
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Job, Task, Work, single_threaded
from cita_sweep.engine.lazy_images import Blocks, is_lazy
from cita_sweep.images.collection import load
from cita_sweep.io import locations
from cita_sweep.store.schema import Cell

COMPILING_SECONDS = 2.5
MOST_PIXELS = 2**28  # over all feature tasks; for more, even the fastest kernel is worth workers
FEWEST_TASKS_FOR_WORKERS = 9  # with fewer, and tiny, nobody could tell that they were not used
_TRIED_CELLS = 8
_MOST_UNCOMPILED_PIXELS = 2**22
_LARGEST_UNCOMPILED_TRIAL = 2**17
_HERE = "this process"


def work_here(
    cluster: Cluster, work: Work, blocks: Blocks, backlog: Backlog, tasks: set[Task]
) -> Iterator[Task]:
    """Yield tasks as they finish, and stop as soon as workers would do the rest sooner."""
    if not cluster.is_avoidable or not work.job.is_built_in or is_lazy(blocks.images.reader):
        return
    are_asked_for = cluster.options.workers is not None
    if are_asked_for and len(tasks) >= FEWEST_TASKS_FOR_WORKERS:
        return
    trial = _Trial(work.job, blocks, [task for task in tasks if task.stage == "features"])
    if trial.pixels > MOST_PIXELS:
        return
    with compiling.avoided():
        is_tiny = not trial.pixels or (
            trial.pixels <= _MOST_UNCOMPILED_PIXELS
            and trial.smallest <= _LARGEST_UNCOMPILED_TRIAL
            and not trial.exceeds(lambda seconds: seconds > COMPILING_SECONDS)
        )
    if not is_tiny and (are_asked_for or trial.exceeds(cluster.pays_for)):
        return
    began, cpu_began = time.perf_counter(), time.process_time()
    while (taken := backlog.take(_HERE)) is not None:
        (batch, strip), names, pictures = taken, [], None
        if strip is not None:
            colour = work.job.needs_colour or batch[0].stage == "preview"
            names, pictures = blocks.names(strip), blocks.pictures(strip, colour, call, call)
        with compiling.avoided(is_tiny or compiling.is_avoided()):
            backlog.finish(batch, work.do(batch, names, pictures))
        yield from batch
        # The trial is a guess, and says nothing of scoring.
        seconds = sum((backlog.seconds(stage) or 0) * left for stage, left in backlog.left.items())
        if not locations.is_url(work.store.location):  # workers are no cure for a busy machine
            seconds *= (time.process_time() - cpu_began) / (time.perf_counter() - began)
        if is_tiny:
            is_tiny = seconds < 2 * COMPILING_SECONDS
        elif cluster.pays_for(seconds):
            backlog.dismiss(_HERE)
            return


class _Trial:
    """A few cells on the smallest image, to tell how long all the feature tasks would take."""

    def __init__(self, job: Job, blocks: Blocks, tasks: list[Task]) -> None:
        self._job, self._images = job, blocks.images
        sizes = [sample.pixel_count for sample in blocks.images.samples]
        in_block = [sum(sizes[block]) for block in blocks.slices]
        self.pixels = sum(in_block[task.block] for task in tasks)
        self.smallest = min(sizes)
        self._index = sizes.index(self.smallest)
        cells = sorted({task.cell for task in tasks})
        self._cells = cells[:: max(-(-len(cells) // _TRIED_CELLS), 1)]

    def exceeds(self, is_long: Callable[[float], bool]) -> bool:
        """It stops as soon as the cells that it has tried are enough to tell."""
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
            self._job.extract(cell, pictures, self._index, [name])
            return time.thread_time() - start

    @cached_property
    def _pictures(self) -> list[Any]:
        images, colour = self._images, self._job.needs_colour
        return load(images.reader, images.decoding, [images.samples[self._index]], colour)
