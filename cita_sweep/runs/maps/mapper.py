"""A mapper is the interface that the two kinds of map have in common."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from cita_sweep.engine.job import Task, Values
from cita_sweep.images.rasters.raster import Canvas, Raster
from cita_sweep.store.access import Store
from cita_sweep.store.schema.layout import Layout

# Only for choosing between this process and workers, before anything has been timed.
SECONDS_PER_WINDOW_PIXEL, SECONDS_PER_DENSE_PIXEL = 4e-7, 1e-6


class Geometry(NamedTuple):
    layout: Layout
    attributes: dict[str, Any]
    coordinates: dict[str, np.ndarray]


class Part(NamedTuple):
    """A part is one chunk of a map, with the call that computes it on any worker."""

    task: Task
    compute: Callable[[], Values]


class Mapper(Protocol):
    def require_fit(self, raster: Raster) -> None: ...

    def rough_seconds(self, raster: Raster) -> float: ...

    def geometry(self, raster: Raster, root: Mapping[str, Any] | None) -> Geometry:
        """Return the shape of a map. `root` is that of its store, if it was begun before."""

    def parts(
        self, name: str, canvas: Canvas, store: Store, tasks: list[Task]
    ) -> Iterator[list[Part]]:
        """Yield the parts of these tasks in batches, each for one call to a worker."""

    def summarise(self, store: Store) -> Values: ...
