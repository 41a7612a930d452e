"""The feature table: all that scoring, reuse and the stored predictions see of features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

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

    def subset(self, rows: np.ndarray) -> "FeatureTable":
        """Return the table of these rows, which must be in ascending order."""

        def read(span: slice) -> np.ndarray:
            wanted = rows[span]
            return self.read(slice(wanted[0], wanted[-1] + 1))[wanted - wanted[0]]

        return replace(self, read=read, rows=len(rows))
