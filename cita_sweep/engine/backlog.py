"""The backlog decides in which order the tasks go out, to whom, and how many at a time."""

import statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count, islice
from typing import Any

import numpy as np

from cita_sweep.engine.job import Extractor, Task, Work
from cita_sweep.engine.large_cells import StageQueue, SubtaskId
from cita_sweep.images.collection import ImageSet, Reader, Sample, load
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import to_gray
from cita_sweep.scoring.labelled import spans_of
from cita_sweep.store.schema.layout import Cell, Stage

RESIDENT_BYTES = 128 * 2**20  # a set this small is decoded once and kept
CELLS_PER_WAVE = 32  # a larger one is decoded once per wave, so that scores appear along the way
# A batch lasts this long for each thread. It is two Dask tasks, of several milliseconds each.
SECONDS_PER_THREAD = 0.03
SHORTEST_BATCH_SECONDS = 0.2
FEWEST_BATCHES = 128  # so few cost the scheduler nothing, and fewer would share the work unevenly


@dataclass
class BlockQueue:
    """These tasks share a block of images. One worker does them, unless others have no work."""

    block: int
    tasks: deque[Task]
    pictures: dict[bool, Any] = field(default_factory=dict)  # by whether they are in colour


class Blocks:
    """Blocks of images are decoded when and where they are needed."""

    def __init__(self, work: Work, images: ImageSet) -> None:
        self.images, self._slices = images, work.store.layout.blocks()
        self._needs_colour = work.extractor.needs_colour

    def inputs(
        self,
        stage: Stage,
        queue: BlockQueue | None,
        read: Callable[..., Any],
        apply: Callable[..., Any],
    ) -> tuple[list[str], Any]:
        """Return the names of a batch's images, and their pictures or the future of those.

        `read(work, reader, entries)` and `apply(function, pictures)` say where things are done.
        Previews come first and need colour. Gray is then made from that, with no second decoding.
        """
        if queue is None:
            return [], None
        samples = self.images.samples[self._slices[queue.block]]
        entries = [sample.entry for sample in samples]
        colour = self._needs_colour or stage == "preview"
        if colour not in queue.pictures:
            if not colour and True in queue.pictures:
                queue.pictures[False] = apply(_in_gray, queue.pictures.pop(True))
            else:
                work = partial(_decode, self.images.decoding, samples, colour)
                queue.pictures[colour] = read(work, self.images.reader, entries)
        return [entry.name for entry in entries], queue.pictures[colour]


class Backlog:
    """A cell is scored as soon as its features are stored.

    The client releases scoring itself. As Dask dependencies, finished feature tasks would be run
    again whenever a worker died holding their results.
    """

    def __init__(self, work: Work, images: ImageSet, tasks: set[Task]) -> None:
        self.left = Counter(task.stage for task in tasks)
        self.threads = 1
        self.may_grow = False  # whether more workers may come
        self._tasks = tasks
        self._seconds: dict[Stage, deque[float]] = defaultdict(lambda: deque(maxlen=64))
        unwritten = Counter(task.cell for task in tasks if task.stage == "features")
        self._blocked: dict[Task, int] = {}  # how many feature tasks a score awaits
        self._waiting: dict[Cell, list[Task]] = defaultdict(list)  # the scores that await a cell
        self._large: dict[Task, int] = {}  # the scores that can be spread, and over how many spans
        for task in sorted(task for task in tasks if task.stage == "scores"):
            inputs = work.scorer.inputs(task.cell)
            if (spans := len(spans_of(len(images.samples) * len(inputs)))) > 1:
                self._large[task] = spans
            self._blocked[task] = sum(unwritten[cell] for cell in inputs)
            for cell in inputs:
                self._waiting[cell].append(task)
        self._ready = deque(task for task, awaited in self._blocked.items() if not awaited)
        channels = 3 if work.extractor.needs_colour else 1
        size = channels * sum(sample.pixel_count for sample in images.samples)
        self._pass_of = {cell: work.extractor.pass_of(cell) for cell in unwritten}
        passes: dict[Hashable, list[Cell]] = defaultdict(list)
        for cell in _methods_in_turn(work.extractor, unwritten):
            passes[self._pass_of[cell]].append(cell)
        self._queues = self._block_queues(list(passes.values()), resident=size <= RESIDENT_BYTES)
        self._begun: dict[Hashable, BlockQueue] = {}
        self._orphans: list[BlockQueue] = []
        self._stages, self._unbegun = StageQueue(), len(self._blocked)
        self._spans_left = sum(self._large.values())

    @property
    def has_large_cells(self) -> bool:
        return bool(self._large)

    @property
    def demand(self) -> int:
        """Return how many threads could have work."""
        return self.left.total() + self._spans_left + len(self._stages.ready)

    def seconds(self, stage: Stage) -> float | None:
        """Return what one task of this stage takes, once that has been measured."""
        times = list(self._seconds[stage])[1:]  # the first has imported and compiled
        return statistics.fmean(times) if times else None

    def take_subtask(self) -> SubtaskId | None:
        """Return work on a large cell. Begun cells come first, so that few hold scratch files."""
        if self._stages.ready:
            return self._stages.ready.popleft()
        # While whole cells keep all the workers busy, spreading would only add to the work.
        is_needed = self.may_grow or (self.threads > 1 and self._unbegun < 2 * self.threads)
        if not (is_needed and self._ready and self._ready[0] in self._large):
            return None
        self._unbegun -= 1
        return SubtaskId(self._ready.popleft())

    def finish_subtask(self, done: SubtaskId, stage_lengths: Sequence[int]) -> list[Task]:
        """Return the subtask's task, if that is now done."""
        if not self._stages.finish(done, stage_lengths):
            return []
        self.finish([done.task], ())
        return [done.task]

    def take(self, worker: Hashable) -> tuple[list[Task], BlockQueue | None] | None:
        """Return `worker`'s next tasks, all of one stage, and their queue if they need images."""
        if self._ready:
            batch = _pop(self._ready, 1 if self._large else self._batch_size("scores"))
            self._unbegun -= len(batch)
            return batch, None
        queue = self._begun.get(worker)
        if not (queue and queue.tasks):
            self._begun.pop(worker, None)
            if (queue := self._next_queue()) is None:
                return None
            self._begun[worker] = queue
        if queue.tasks[0].stage == "preview":
            return _pop(queue.tasks, 1), queue
        batch = _pop(queue.tasks, self._batch_size("features"))
        last_pass = self._pass_of[batch[-1].cell]
        while queue.tasks and self._pass_of[queue.tasks[0].cell] == last_pass:
            batch.append(queue.tasks.popleft())  # or another batch would repeat that pass
        return batch, queue

    def finish(self, batch: Sequence[Task], seconds: Sequence[float]) -> None:
        stage = batch[0].stage
        self.left[stage] -= len(batch)
        self._seconds[stage].extend(seconds)
        self._spans_left -= self._large.get(batch[0], 0)
        for task in batch if stage == "features" else ():
            for score in self._waiting[task.cell]:
                self._blocked[score] -= 1
                if not self._blocked[score]:
                    self._ready.append(score)

    def dismiss(self, worker: Hashable) -> None:
        """Give the worker's queue to the next one that is free."""
        queue = self._begun.pop(worker, None)
        if queue and queue.tasks:
            self._orphans.append(queue)

    def _next_queue(self) -> BlockQueue | None:
        while self._orphans:
            if (queue := self._orphans.pop()).tasks:
                return queue
        unfinished = (queue for queue in self._begun.values() if queue.tasks)
        return next(self._queues, None) or max(unfinished, key=lambda q: len(q.tasks), default=None)

    def _batch_size(self, stage: Stage) -> int:
        if not (seconds := self.seconds(stage)):
            return 1
        lasting = max(SECONDS_PER_THREAD * self.threads, SHORTEST_BATCH_SECONDS)
        most = len(self._tasks) // max(FEWEST_BATCHES, 4 * self.threads)
        return max(min(round(lasting / seconds), most), 1)

    def _block_queues(self, passes: list[list[Cell]], resident: bool) -> Iterator[BlockQueue]:
        """Yield the blocks' queues in waves of passes' cells, each wave over every block."""
        blocks = sorted({task.block for task in self._tasks if task.stage != "scores"})
        kept: dict[int, dict[bool, Any]] = defaultdict(dict)
        waves = max(-(-len(passes) // CELLS_PER_WAVE), 1)
        least = 1 if resident else -(-len(passes) // waves)
        remaining = iter(passes)
        wave = [("preview", ()), *(("features", cell) for cell in chain(*islice(remaining, least)))]
        while wave:
            for block in blocks:
                tasks = (Task(stage, cell, block) for stage, cell in wave)  # type: ignore[arg-type]
                if left := deque(task for task in tasks if task in self._tasks):
                    yield BlockQueue(block, left, kept[block] if resident else {})
            size = max(least, self._batch_size("features"))
            wave = [("features", cell) for cell in chain(*islice(remaining, size))]


def _methods_in_turn(extractor: Extractor, cells: Iterable[Cell]) -> list[Cell]:
    """Return the cells with methods alternating, so that each method is timed early."""
    turns: dict[str, Iterator[int]] = defaultdict(count)
    return sorted(sorted(cells), key=lambda cell: next(turns[extractor.method_name(cell)]))


def _pop(tasks: deque[Task], most: int) -> list[Task]:
    return [tasks.popleft() for _ in range(min(most, len(tasks)))]


def _decode(
    decoding: Decoding, samples: Sequence[Sample], colour: bool, reader: Reader, _: Sequence[Entry]
) -> list[np.ndarray]:
    return load(reader, decoding, samples, colour)


def _in_gray(pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [to_gray(picture)[..., None] for picture in pictures]
