"""The feature table: all that scoring, reuse and the stored predictions see of features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np


@dataclass(frozen=True)
class FeatureTable:
    """A table has one setting's features, with a row for each image or labelled pixel.

    Rows are read on demand, so the table may be larger than memory.
    """

    read: Callable[[slice], np.ndarray]  # gives (row, feature) for a slice with a start and a stop
    rows: int
    width: int
    joints: tuple[int, ...] = ()  # the columns at which each later joined method begins

    @classmethod
    def in_memory(cls, features: np.ndarray, joints: Sequence[int] = ()) -> "FeatureTable":
        return cls(features.__getitem__, len(features), features.shape[1], tuple(joints))

    @classmethod
    def stacked(cls, tables: Sequence["FeatureTable"]) -> "FeatureTable":
        """Return the rows of equally large tables, one table after another."""
        each = tables[0].rows

        @lru_cache(maxsize=1)  # a table that fits one block is read once
        def read(start: int, stop: int) -> np.ndarray:
            pieces = []
            for at in range(start // each, (stop - 1) // each + 1):
                within = slice(max(start - at * each, 0), min(stop - at * each, each))
                pieces.append(tables[at].read(within))
            return np.concatenate(pieces)

        rows = each * len(tables)
        return replace(tables[0], read=lambda span: read(span.start, span.stop), rows=rows)

    def first_columns(self, width: int) -> "FeatureTable":
        return replace(self, read=lambda rows: self.read(rows)[:, :width], width=width)

    def subset(self, rows: np.ndarray) -> "FeatureTable":
        """Return the table of these rows, which must be in ascending order."""

        def read(span: slice) -> np.ndarray:
            wanted = rows[span]
            return self.read(slice(wanted[0], wanted[-1] + 1))[wanted - wanted[0]]

        return replace(self, read=read, rows=len(rows))
