"""What a run has to supply, and the tasks that workers carry out for it."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from cita_sweep.store.access import Store
from cita_sweep.store.pictures import picture_variables
from cita_sweep.store.schema import Cell

Values = dict[str, Any]


class Job(Protocol):
    """Travels with every task, so it holds only settings; labels and folds are in the store."""

    @property
    def needs_colour(self) -> bool: ...

    def extract(
        self, cell: Cell, pictures: Sequence[np.ndarray], first: int, names: Sequence[str]
    ) -> Values:
        """The feature variables of one cell, for the images from number `first` on."""

    def inputs(self, cell: Cell) -> list[Cell]:
        """The feature cells that the score cell `cell` reads."""

    def score(self, cell: Cell, store: Store) -> Values: ...

    def summarise(self, store: Store) -> Values: ...


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be found)

    return ThreadpoolController()


def single_threaded() -> Any:
    """Dask caps BLAS only under a nanny, and more threads would change rounding as well."""
    return _thread_pools().limit(limits=1)


def write_features(
    job: Job, store: Store, cell: Cell, block: slice, names: Sequence[str], pictures: Any
) -> None:
    with single_threaded():
        store.write(job.extract(cell, pictures, block.start, names), cell, block)


def write_scores(job: Job, store: Store, cell: Cell) -> None:
    with single_threaded():
        store.write(job.score(cell, store), cell)


def write_previews(store: Store, block: slice, pictures: Any) -> None:
    store.write(picture_variables(pictures), images=block)
