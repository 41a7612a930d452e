"""Stored features as the rows that scoring takes."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from cita_sweep.scoring.moments import Rows
from cita_sweep.store.access import Store
from cita_sweep.store.schema import Cell


def sweep_rows(store: Store, cell: Cell) -> Callable[[int], Rows]:
    """From the index of an iteration count, 0 if there are none, to a cell's rows at that count."""
    classes, part = store.read("class_index"), store.read("fold_part")
    (variable,) = store.layout.variables("features")
    counts = (
        None if store.layout.holds_curves else np.atleast_1d(store.select("feature_count", cell))
    )

    @lru_cache(maxsize=1)  # a set that fits one block is read once
    def read(start: int, stop: int) -> np.ndarray:
        return store.read(variable.name, cell, slice(start, stop))

    def at(step: int, span: slice) -> np.ndarray:
        values = read(span.start, span.stop)
        if counts is None:  # channels are interleaved, so each iteration count is a prefix
            return values[:, : step + 1].reshape(len(values), -1)
        return values.reshape(len(values), len(counts), -1)[:, step, : counts[step]]

    return lambda step: Rows(lambda span: at(step, span), classes, part)


def benchmark_rows(
    store: Store, method: int, variants: Sequence[int], shuffled: bool, columns: tuple[str, slice]
) -> Rows:
    """The variants' features, one variant after another. `columns` names a part of a variable."""
    images = store.layout.sizes["image"]

    @lru_cache(maxsize=1)
    def read(start: int, stop: int) -> np.ndarray:
        pieces = []
        for position in range(start // images, (stop - 1) // images + 1):
            within = slice(max(start - position * images, 0), stop - position * images)
            pieces.append(
                store.select(columns[0], (method, variants[position], within, columns[1]))
            )
        return np.concatenate(pieces)

    if shuffled:
        part = store.read("shuffled_fold")[list(variants)].ravel()
    else:
        part = np.tile(store.read("fold_part"), len(variants))
    classes = np.tile(store.read("class_index"), len(variants))
    return Rows(lambda span: read(span.start, span.stop), classes, part)


def fold_columns(
    tuning: Mapping[str, Any] | None, count: int, folds: int, shuffled: bool
) -> list[tuple[tuple[str, slice], list[int]]]:
    """Each group of folds and where its features lie: a tuned method's made their own choices."""
    own = "features", slice(0, count)
    if not tuning or tuning["choices"] is None or shuffled:
        return [(own, list(range(folds)))]
    groups, start = [], 0
    for choice in tuning["choices"]:
        width = choice["features"]  # 0 if it is the sweep's optimum
        groups.append(
            (("choice_features", slice(start, start + width)) if width else own, choice["folds"])
        )
        start += width
    return groups
