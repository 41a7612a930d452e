"""Stored features are read as the tables that scoring takes."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from cita_sweep.features.table import FeatureTable
from cita_sweep.store.access import Store
from cita_sweep.store.schema import Cell


def sweep_tables(store: Store, cell: Cell) -> Callable[[int], FeatureTable]:
    """Return a function from the index of an iteration count, or 0, to the cell's table at it."""
    (variable,) = store.layout.variables("features")
    sizes = store.layout.sizes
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

    def table(step: int) -> FeatureTable:
        width = (step + 1) * sizes.get("channel", 1) if counts is None else int(counts[step])
        return FeatureTable(partial(at, step), sizes["image"], width)

    return table


def benchmark_table(
    store: Store, method: int, variants: Sequence[int], columns: tuple[str, slice]
) -> FeatureTable:
    """Return the variants' features, one after another. `columns` names a part of a variable."""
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

    width = columns[1].stop - columns[1].start
    return FeatureTable(lambda span: read(span.start, span.stop), images * len(variants), width)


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
