"""This module defines what a run has to supply, and the tasks that are carried out for it."""

import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby, product
from typing import Any, NamedTuple, Protocol

from threadpoolctl import ThreadpoolController

from cita_sweep.io import files
from cita_sweep.scoring.stages import Subtask
from cita_sweep.store.access import Store, chunk_key
from cita_sweep.store.layouts.pictures import picture_variables
from cita_sweep.store.schema.layout import Cell, Stage

Values = dict[str, Any]


class Extractor(Protocol):
    """An extractor fills a store's feature cells. It travels with every task, so it is small."""

    @property
    def needs_colour(self) -> bool: ...

    @property
    def is_built_in(self) -> bool:
        """Return whether it may run in the client's process, which a user's code could crash."""

    def load_methods(self) -> None:
        """Import and build the methods, or raise the reason why this process cannot."""

    def pass_of(self, cell: Cell) -> Hashable:
        """Return a value that is shared by the cells that one pass over the images can fill."""

    def extract(
        self, cells: Sequence[Cell], pictures: Sequence[Any], first: int, names: Sequence[str]
    ) -> list[Values]:
        """Return the feature variables of one pass's cells, for images from number `first` on."""

    def compute(
        self,
        cells: Sequence[Cell],
        pictures: Sequence[Any],
        numbers: Sequence[int],
        names: Sequence[str],
    ) -> list[Values]:
        """Return what `extract` does, but take nothing from earlier stores."""

    def method_name(self, cell: Cell) -> str:
        """Return a name that is shared by the feature cells that cost about the same."""


class Scorer(Protocol):
    """A scorer fills a store's score cells. It too is small: labels and folds are in the store."""

    def inputs(self, cell: Cell) -> list[Cell]:
        """Return the feature cells that the score cell `cell` reads."""

    def score(self, cell: Cell, store: Store) -> Subtask[Values]:
        """Return the subtasks that score a cell. Every call must give the same graph."""


class Task(NamedTuple):
    stage: Stage
    cell: Cell
    block: int


@dataclass(frozen=True)
class Work:
    extractor: Extractor
    scorer: Scorer
    store: Store

    def do(self, batch: Sequence[Task], names: Sequence[str], pictures: Any) -> list[float]:
        """Store the results of tasks on one block, and return the seconds that each took."""
        seconds = []
        with single_threaded():
            for _, together in groupby(batch, self._pass_of):
                start = time.perf_counter()
                # A worker that died may have done part of a batch.
                if tasks := [task for task in together if not self.is_stored(task)]:
                    self._write(tasks, names, pictures)
                    seconds += [(time.perf_counter() - start) / len(tasks)] * len(tasks)
        return seconds

    def _pass_of(self, task: Task) -> Hashable:
        return self.extractor.pass_of(task.cell) if task.stage == "features" else task

    def _write(self, tasks: Sequence[Task], names: Sequence[str], pictures: Any) -> None:
        stage, cells, images = tasks[0].stage, [task.cell for task in tasks], self._images(tasks[0])
        if stage == "scores":
            found = [self.scorer.score(cells[0], self.store).compute()]
        elif stage == "preview":
            found = [picture_variables(pictures)]
        else:
            found = self.extractor.extract(cells, pictures, images.start, names)
        for cell, values in zip(cells, found, strict=True):
            self.store.write(values, cell, images)

    def _images(self, task: Task) -> slice:
        return slice(None) if task.stage == "scores" else self._blocks[task.block]

    @cached_property
    def _blocks(self) -> list[slice]:
        return self.store.layout.blocks()

    def is_stored(self, task: Task) -> bool:
        layout = self.store.layout
        for variable in layout.variables(task.stage):
            region = layout.region(variable, task.cell, self._images(task))
            axes = zip(region, layout.shape(variable), layout.chunk_shape(variable), strict=True)
            for index in product(*(_chunks_along(*axis) for axis in axes)):
                if not files.exists(self.store.location, chunk_key((variable.name, index))):
                    return False
        return True


def _chunks_along(pick: int | slice, size: int, length: int) -> range:
    start, stop, _ = pick.indices(size) if isinstance(pick, slice) else (pick, pick + 1, 1)
    return range(start // length, -(-stop // length))


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be found)

    return ThreadpoolController()


def single_threaded() -> Any:
    """Limit BLAS to one thread. Dask does so only under a nanny, and more would change rounding."""
    return _thread_pools().limit(limits=1)
