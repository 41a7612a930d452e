"""This module copies rows of features from earlier stores: the part of reuse done by workers."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.store.access import DamagedStoreError, Store
from cita_sweep.store.layouts.tables import StoredTable
from cita_sweep.store.schema.layout import Cell, Layout

SECONDS = "extraction_seconds"


@dataclass(frozen=True, eq=False)
class MatchedRows:
    """Matched rows are an earlier store, and the row in it of each image of the new run."""

    store: Store
    packed: bytes  # the steps from each row to the next, which are mostly 1 and so compress well

    @classmethod
    def of(cls, store: Store, rows: np.ndarray) -> "MatchedRows":
        return cls(store, zlib.compress(np.diff(rows, prepend=0).astype(np.int32).tobytes()))

    def rows(self, images: slice, same_number: bool = False) -> np.ndarray:
        """Return each image's row in the earlier store, or -1 if that store lacks it."""
        rows = _unpacked(self.packed)[images]
        if same_number:
            return np.where(rows == np.arange(images.start, images.stop), rows, -1)
        return rows

    def read(self, name: str, cell: Cell, rows: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield places in `rows` and their values, by chunks, so that damage spoils no other."""
        layout, variable = self.store.layout, self.store.layout.variable(name)
        blocks = rows // layout.chunk_shape(variable)[layout.dims(variable).index("image")]
        for block in np.unique(blocks[rows >= 0]):
            places = np.flatnonzero(blocks == block)
            first, last = rows[places].min(), rows[places].max()
            with suppress(DamagedStoreError):
                values = self.store.read(name, cell, slice(first, last + 1))
                yield places, values[rows[places] - first]


@lru_cache(maxsize=16)
def _unpacked(packed: bytes) -> np.ndarray:
    return np.frombuffer(zlib.decompress(packed), np.int32).cumsum()


class Source(NamedTuple):
    """A source is a table of an earlier store that has the key of a wanted one."""

    matched: MatchedRows
    table: StoredTable
    columns: np.ndarray  # the one that holds each wanted column
    has_times: bool  # of the very same work


class TableSources(NamedTuple):
    """These are the earlier stores that may already hold one setting's features."""

    table: StoredTable
    sources: tuple[Source, ...]
    needs_same_number: bool  # as noise does, which is seeded by the image's number


@dataclass(frozen=True)
class CellSources:
    """These are the sources of every table in one cell."""

    layout: Layout  # of the new store
    tables: Sequence[TableSources]
    seconds: float = np.nan  # for rows that nobody timed

    @property
    def has_times(self) -> bool:
        return all(source.has_times for source in self.tables[0].sources)

    def copy(self, images: slice) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the variables of the task on these images, and which rows of them are complete."""
        count = images.stop - images.start
        values, is_complete = self.layout.blank("features", count), np.ones(count, bool)
        if SECONDS in values:
            values[SECONDS][:] = self.seconds
        chunks: dict[Any, list[Any]] = {}  # the counts of iterations share them
        for table, sources, needs_same_number in self.tables:
            is_lacking = is_complete.copy()
            destination = values[table.variable].reshape(count, -1)[:, table.columns]
            for matched, theirs, columns, has_times in sources:
                rows = np.where(is_lacking, matched.rows(images, needs_same_number), -1)
                place = matched.store.location, theirs.variable, theirs.cell, rows.tobytes()
                if place not in chunks:
                    chunks[place] = list(matched.read(theirs.variable, theirs.cell, rows))
                for places, held in chunks[place]:
                    destination[places] = held.reshape(len(held), -1)[:, columns]
                    is_lacking[places] = np.isnan(destination[places]).any(axis=1)
                if has_times:
                    copied = np.where(is_lacking, -1, rows)
                    for places, held in matched.read(SECONDS, theirs.cell, copied):
                        values[SECONDS][places] = held
            is_complete &= ~is_lacking
        return values, is_complete
