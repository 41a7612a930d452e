"""What a run has to supply, and the tasks that are carried out for it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from cita_sweep.io import files
from cita_sweep.scoring.stages import Subtask
from cita_sweep.store.access import Store, chunk_key
from cita_sweep.store.pictures import picture_variables
from cita_sweep.store.schema import Cell, Stage

Values = dict[str, Any]


class Job(Protocol):
    """Travels with every task, so it holds only settings; labels and folds are in the store."""

    @property
    def needs_colour(self) -> bool: ...

    @property
    def is_built_in(self) -> bool:
        """Whether it may run in the client's process, which a user's own code could crash."""

    def extract(
        self, cell: Cell, pictures: Sequence[np.ndarray], first: int, names: Sequence[str]
    ) -> Values:
        """The feature variables of one cell, for the images from number `first` on."""

    def method_name(self, cell: Cell) -> str:
        """Feature cells that share it cost about the same."""

    def inputs(self, cell: Cell) -> list[Cell]:
        """The feature cells that the score cell `cell` reads."""

    def score(self, cell: Cell, store: Store) -> Subtask[Values]:
        """Return the subtasks that score a cell. Every call must give the same graph."""

    def summarise(self, store: Store) -> Values: ...


class Task(NamedTuple):
    stage: Stage
    cell: Cell
    block: int


@dataclass(frozen=True)
class Work:
    job: Job
    store: Store

    def do(self, batch: Sequence[Task], names: Sequence[str], pictures: Any) -> list[float]:
        """Store the results of tasks on one block, and return the seconds that each took."""
        seconds = []
        with single_threaded():
            for task in batch:
                start = time.perf_counter()
                if not self.is_stored(task):  # a worker that died may have done part of a batch
                    self._write(task, names, pictures)
                    seconds.append(time.perf_counter() - start)
        return seconds

    def _write(self, task: Task, names: Sequence[str], pictures: Any) -> None:
        images = self._images(task)
        if task.stage == "scores":
            values = self.job.score(task.cell, self.store).compute()
        elif task.stage == "preview":
            values = picture_variables(pictures)
        else:
            values = self.job.extract(task.cell, pictures, images.start, names)
        self.store.write(values, task.cell, images)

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
    """Dask caps BLAS only under a nanny, and more threads would change rounding as well."""
    return _thread_pools().limit(limits=1)
