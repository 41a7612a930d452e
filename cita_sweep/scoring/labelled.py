"""Scoring reads labelled features a block of rows at a time, so its memory stays bounded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cita_sweep.errors import RunError
from cita_sweep.features.table import FeatureTable
from cita_sweep.scoring.splits.split import RowSet

# These are fixed, so that rounding depends neither on a store's chunks nor on who does the work.
ROWS_PER_BLOCK = 4096
MOST_BLOCKS_IN_ONE_SPAN, BLOCKS_PER_SPAN = 16, 4


class IncompleteFeaturesError(RunError):
    """Scoring met a feature that was never written."""


def spans_of(rows: int) -> list[slice]:
    """Return the stretches of a table that separate subtasks work on."""
    if rows <= MOST_BLOCKS_IN_ONE_SPAN * ROWS_PER_BLOCK:
        return [slice(0, rows)]
    length = BLOCKS_PER_SPAN * ROWS_PER_BLOCK
    return [slice(start, min(start + length, rows)) for start in range(0, rows, length)]


@dataclass(frozen=True)
class LabelledTable:
    """A labelled table is a feature table with the class number of each row."""

    table: FeatureTable
    labels: np.ndarray

    @property
    def class_count(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def is_one_block(self) -> bool:
        return self.table.rows <= ROWS_PER_BLOCK

    def blocks(
        self, wanted: Sequence[RowSet] = (), span: slice = slice(None)
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield each block's rows and features. Blocks without any `wanted` row are skipped."""
        count = self.table.rows
        for start in range(*span.indices(count)[:2], ROWS_PER_BLOCK):
            rows = slice(start, min(start + ROWS_PER_BLOCK, count))
            if wanted and not any(row_set.contains(rows).any() for row_set in wanted):
                continue
            features = self.table.read(rows)
            if not np.isfinite(features).all():
                raise IncompleteFeaturesError(
                    "Features that scoring needs are missing from the store."
                )
            yield rows, features

    def features_of(self, rows: np.ndarray) -> np.ndarray:
        """Return the features of these row numbers, which may come in any order."""
        pieces = [
            features[np.sort(rows[(block.start <= rows) & (rows < block.stop)]) - block.start]
            for block, features in self.blocks()
        ]
        return np.concatenate(pieces)[np.argsort(np.argsort(rows))]
