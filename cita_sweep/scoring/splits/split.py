"""A split is a training set and a test set. Every protocol is a list of splits."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np


class RowSet(NamedTuple):
    """A row set is some of the parts into which a table's rows are divided.

    Many sets can share one `part` array. They then cost no memory for each row, and a classifier
    may work on each part only once.
    """

    part: np.ndarray  # each row's part
    includes: np.ndarray  # for each part, whether it is in the set

    @classmethod
    def of(cls, mask: np.ndarray) -> "RowSet":
        """Return the set of the rows where `mask` is true."""
        return cls(mask.astype(np.int8), np.array([False, True]))

    def contains(self, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Return a mask over these rows, or by default over the whole table."""
        return self.includes[self.part[rows]]

    def indices(self) -> np.ndarray:
        return np.flatnonzero(self.contains())

    def whole_table(self) -> "RowSet":
        """Return the set of all rows, divided into the same parts."""
        return RowSet(self.part, np.ones_like(self.includes))


class Split(NamedTuple):
    """A split says which rows train a model, and which test it. Splits may overlap each other."""

    train: RowSet
    test: RowSet
    # This makes the splits of the training set, for tuning and nested estimates. It may make none.
    inner: Callable[[], Sequence["Split"]] = tuple


def fold_splits(
    part: np.ndarray, folds: Iterable[int] | None = None, test_part: np.ndarray | None = None
) -> list[Split]:
    """Return the splits that test each of `folds`, or each part, and train on the other parts.

    `test_part` divides the rows of the test table, if that has other rows than the training table.
    """
    numbers = np.arange(part.max() + 1)

    def inner(fold: int) -> list[Split]:
        if len(numbers) < 3:
            return []
        trains = numbers != fold
        return [
            Split(RowSet(part, trains & (numbers != other)), RowSet(part, numbers == other))
            for other in numbers[trains]
        ]

    tested = part if test_part is None else test_part
    return [
        Split(RowSet(part, numbers != fold), RowSet(tested, numbers == fold), partial(inner, fold))
        for fold in (numbers if folds is None else folds)
    ]
