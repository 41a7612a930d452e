"""Feeding a cluster the missing work, a bounded number of tasks at a time."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from distributed import Client, KilledWorker, as_completed
from toolz import partition_all

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Job, write_features, write_previews, write_scores
from cita_sweep.engine.lazy_images import lazy_images, separate_blocks
from cita_sweep.engine.progress import show_progress
from cita_sweep.errors import RunError
from cita_sweep.images.collection import ImageSet
from cita_sweep.store.access import Store
from cita_sweep.store.schema import Cell, Stage

TASKS_PER_THREAD = 4
RESIDENT_BYTES = 128 * 2**20  # a set this small is decoded once and kept
CELLS_PER_WAVE = 32  # a larger one is decoded once per wave, so that scores appear along the way
RETRIES = 3  # beyond the scheduler's own, for a task whose workers keep dying


class Task(NamedTuple):
    stage: Stage
    cell: Cell
    block: int


def carry_out(cluster: Cluster, job: Job, store: Store, images: ImageSet, tasks: set[Task]) -> None:
    """Compute `tasks` into `store`, showing progress."""
    if tasks:
        show_progress(Schedule(cluster.client, job, store, images, tasks).run(), len(tasks))


@dataclass
class Schedule:
    client: Client
    job: Job
    store: Store
    images: ImageSet
    tasks: set[Task]

    def run(self) -> Iterator[Task]:
        """Yield each task as it finishes. A cell is scored as soon as its features are stored.

        The client releases scoring itself. As Dask dependencies, finished feature tasks would be
        run again whenever a worker died holding their empty results.
        """
        blocked, waiting = self._dependencies()
        ready = deque(sorted(task for task, count in blocked.items() if not count))
        backlog = self._image_tasks()
        running: dict[Any, Task] = {}
        deaths: Counter[Task] = Counter()
        finished = as_completed(loop=self.client.loop)
        limit, checked = 0, -1.0
        while True:
            if time.monotonic() - checked > 2:
                limit = TASKS_PER_THREAD * max(sum(self.client.nthreads().values()), 2)
                checked = time.monotonic()
            while len(running) < limit and (item := self._score_task(ready) or next(backlog, None)):
                running[item[1]] = item[0]
                finished.add(item[1])
            if not running:
                return
            future = next(finished)
            task = running[future]
            try:
                if future.status != "finished":
                    future.result()
            except KilledWorker:
                deaths[task] += 1
                if deaths[task] > RETRIES:
                    raise RunError(
                        "Workers keep dying on one task. Give them more memory or walltime."
                    ) from None
                future.retry()
                finished.add(future)
                continue
            except CancelledError:
                raise RunError("The cluster's scheduler went away.") from None
            del running[future]
            for score in waiting[task.cell] if task.stage == "features" else ():
                blocked[score] -= 1
                if not blocked[score]:
                    ready.append(score)
            yield task

    def _dependencies(self) -> tuple[dict[Task, int], dict[Cell, list[Task]]]:
        """How many feature tasks each score awaits, and which scores await each feature cell."""
        unwritten = Counter(task.cell for task in self.tasks if task.stage == "features")
        blocked, waiting = {}, defaultdict(list)
        for task in self.tasks:
            if task.stage == "scores":
                inputs = self.job.inputs(task.cell)
                blocked[task] = sum(unwritten[cell] for cell in inputs)
                for cell in inputs:
                    waiting[cell].append(task)
        return blocked, waiting

    def _score_task(self, ready: deque[Task]) -> tuple[Task, Any] | None:
        if not ready:
            return None
        task = ready.popleft()
        return task, self._submit(partial(write_scores, self.job, self.store, task.cell))

    def _image_tasks(self) -> Iterator[tuple[Task, Any]]:
        blocks, colour = self.store.layout.blocks(), self.job.needs_colour
        lazy = separate_blocks(lazy_images(self.images, blocks, colour))
        size = sum(sample.cells for sample in self.images.samples) * (3 if colour else 1)
        resident = size <= RESIDENT_BYTES
        units = sorted(
            {task[:2] for task in self.tasks if task.stage != "scores"}, key=lambda unit: unit[1]
        )
        waves = len(units) if resident else -(-len(units) // CELLS_PER_WAVE)
        decoded: dict[int, Any] = {}
        for wave in partition_all(-(-len(units) // max(waves, 1)), units):
            for index, block in enumerate(blocks):
                names = [sample.entry.name for sample in self.images.samples[block]]
                for task in (Task(stage, cell, index) for stage, cell in wave):
                    if task not in self.tasks:
                        continue
                    if index not in decoded:
                        decoded[index] = self.client.compute(lazy[index])
                    if task.stage == "preview":
                        work = partial(write_previews, self.store, block)
                    else:
                        work = partial(
                            write_features, self.job, self.store, task.cell, block, names
                        )
                    yield task, self._submit(work, decoded[index])
                if not resident:
                    decoded.clear()

    def _submit(self, work: Any, *inputs: Any) -> Any:
        return self.client.submit(work, *inputs, pure=False)
