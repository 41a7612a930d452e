"""Each class's sums and scatter, gathered block by block, are all that LDA needs to train."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import partial

import numpy as np
from toolz import partition_all

from cita_sweep.scoring.labelled import LabelledTable, spans_of
from cita_sweep.scoring.splits.split import RowSet
from cita_sweep.scoring.stages import Record, Subtask

MERGED_AT_ONCE = 8  # fixed, so that rounding does not depend on who does the work


@dataclass(frozen=True)
class Moments(Record):
    """Moments hold sums for each part of the rows, so that any training set is a sum over parts.

    Rows are taken relative to the first row of their class, which keeps the sums small enough
    for the scatter to survive the subtraction of the class means.
    """

    anchors: np.ndarray  # class, feature
    counts: np.ndarray  # part, class
    sums: np.ndarray  # part, class, feature
    products: np.ndarray  # part, feature, feature
    joints: tuple[int, ...] = ()  # those of the table

    @classmethod
    def subtask(cls, data: LabelledTable, rows: RowSet) -> "Subtask[Moments]":
        """Return the subtask that sums every part of the division that `rows` belongs to.

        Spans are summed apart, and merged in a tree whose shape follows from the number of rows.
        """
        spans = spans_of(data.table.rows)
        level = [Subtask(partial(cls._of_span, data, rows, span)) for span in spans]
        while len(level) > 1:
            level = [Subtask(cls._merged, some) for some in partition_all(MERGED_AT_ONCE, level)]
        return level[0]

    @classmethod
    def _of_span(cls, data: LabelledTable, rows: RowSet, span: slice) -> "Moments":
        parts, classes, width = len(rows.includes), data.class_count, data.table.width
        moments = cls(
            np.zeros((classes, width)),
            np.zeros((parts, classes)),
            np.zeros((parts, classes, width)),
            np.zeros((parts, width, width)),
            data.table.joints,
        )
        for block, features in data.blocks(span=span):
            moments._add(features, data.labels[block], rows.part[block])
        return moments

    @staticmethod
    def _merged(spans: "Iterator[Moments]") -> "Moments":
        total = deepcopy(next(spans))
        for later in spans:
            total._absorb(later)
            del later  # or it would stay in memory while the next is made
        return total

    def _absorb(self, later: "Moments") -> None:
        """Add its sums, moved to these anchors. Both are rows of one class, so that is not far."""
        is_known, is_there = self.counts.any(axis=0), later.counts.any(axis=0)
        self.anchors[~is_known] = later.anchors[~is_known]
        both = np.flatnonzero(is_known & is_there)
        moves = later.anchors[both] - self.anchors[both]
        for part, counts in enumerate(later.counts):
            moved = counts[both, None] * moves
            cross = moves.T @ (later.sums[part, both] + moved / 2)
            self.counts[part] += counts
            self.sums[part] += later.sums[part]
            self.sums[part, both] += moved
            self.products[part] += later.products[part] + (cross + cross.T)

    def _add(self, features: np.ndarray, classes: np.ndarray, part: np.ndarray) -> None:
        present, first = np.unique(classes, return_index=True)
        new = self.counts[:, present].sum(axis=0) == 0
        self.anchors[present[new]] = features[first[new]]
        for number in np.unique(part):
            chosen = part == number
            members = classes[chosen]
            offsets = features[chosen] - self.anchors[members]
            membership = np.equal.outer(np.arange(len(self.anchors)), members).astype(float)
            self.counts[number] += membership.sum(axis=1)
            self.sums[number] += membership @ offsets
            self.products[number] += offsets.T @ offsets
