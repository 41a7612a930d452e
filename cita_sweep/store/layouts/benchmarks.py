"""A benchmark's layout has a table for each method and each variant of the images."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np

from cita_sweep.descriptors.registry import Method
from cita_sweep.features.conditions import SHUFFLED, Condition, variants_of
from cita_sweep.features.keys import FeatureKey, key_of, variant_key
from cita_sweep.features.table import FeatureTable
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.validation import CrossValidation
from cita_sweep.store.access import Store
from cita_sweep.store.layouts.tables import FeatureLayout, FoldGroup, StoredTable
from cita_sweep.store.schema.layout import Cell


@dataclass(frozen=True)
class BenchmarkLayout(FeatureLayout):
    """A method that came from a sweep also has a table for each setting that a fold chose."""

    compared: tuple[Method, ...]
    recorded: Mapping[str, Any]  # each one's parameters, by its title
    counts: np.ndarray  # of features
    tuned: Mapping[str, Any]  # by title; see runs/sweeps/tuned.py
    conditions: tuple[Condition, ...]
    seed: int
    interpolation: str

    @property
    def methods(self) -> list[Method]:
        return [table.method for at in range(len(self.compared)) for table in self.tables((at, 0))]

    @property
    def width(self) -> int:
        return int(self.counts.max())

    @cached_property
    def variants(self) -> list[str]:
        return variants_of(self.conditions)

    def tables(self, cell: Cell) -> list[StoredTable]:
        method, variant = self.compared[cell[0]], self.variants[cell[1]]
        width = int(self.counts[cell[0]])
        tables = [StoredTable(method, variant, "features", cell, 0, width, is_timed=True)]
        start = 0
        for choice in self._choices(cell):
            if width := choice["features"]:  # 0 if it is the sweep's own optimum
                chosen = Method.parse(choice["method"])
                tables.append(StoredTable(chosen, variant, "choice_features", cell, start, width))
                start += width
        return tables

    def key(self, table: StoredTable) -> FeatureKey | None:
        if (parameters := self._parameters(table)) is None:
            return None
        variant = variant_key(table.variant, self.seed, self.interpolation)
        return replace(key_of(table.method, parameters, self.of_pixels), variant=variant)

    def open(self, store: Store, cell: Cell) -> list[FeatureTable]:
        def read(table: StoredTable, rows: slice) -> np.ndarray:
            return store.select(table.variable, (*cell, rows, table.columns))

        images = self.layout.sizes["image"]
        return [
            FeatureTable(partial(read, table), images, table.width, self.joints_of(table))
            for table in self.tables(cell)
        ]

    def fold_groups(self, store: Store, cell: Cell, tested_first: bool = False) -> list[FoldGroup]:
        """Return the groups of folds that test a method under a condition.

        Rows are the condition's variants, one after another. `tested_first` numbers each group's
        own folds as its first parts. Stored scores were summed in that order.
        """
        condition, labels = self.conditions[cell[1]], store.read("class_index")
        if condition.name == SHUFFLED:
            parts = store.read("shuffled_fold")
        else:
            parts = np.tile(store.read("fold_part"), (len(self.variants), 1))

        def rows_of(variants: Sequence[str], table: int) -> tuple[LabelledTable, np.ndarray]:
            indices = [self.variants.index(variant) for variant in variants]
            stack = FeatureTable.stacked([self.open(store, (cell[0], at))[table] for at in indices])
            return LabelledTable(stack, np.tile(labels, len(indices))), parts[indices].ravel()

        groups, tables = [], self.tables((cell[0], 0))
        for table, folds in self._folds_by_table(cell):
            numbers = np.arange(parts.max() + 1)
            if tested_first:
                numbers = np.argsort([*folds, *np.setdiff1d(numbers, folds)])
            train, part = rows_of(condition.train, table)
            test, part = train, numbers[part]
            test_part = part
            if condition.test != condition.train:
                test, test_part = rows_of(condition.test, table)
                test_part = numbers[test_part]
            validation = CrossValidation(train, test, fold_splits(part, numbers[folds], test_part))
            groups.append(FoldGroup(folds, tables[table].method, validation))
        return groups

    def _folds_by_table(self, cell: Cell) -> list[tuple[int, list[int]]]:
        """Return each group of folds, with the number of the table that it is scored on."""
        choices = self._choices(cell)
        if not choices or self.conditions[cell[1]].name == SHUFFLED:
            return [(0, list(range(self.layout.sizes["fold"])))]
        others = count(1)
        return [(next(others) if choice["features"] else 0, choice["folds"]) for choice in choices]

    def cost_group(self, cell: Cell) -> str:
        return self.compared[cell[0]].title

    def _choices(self, cell: Cell) -> list[dict[str, Any]]:
        return self.tuned.get(self.compared[cell[0]].title, {}).get("choices") or []

    def _parameters(self, table: StoredTable) -> Mapping[str, Any] | None:
        if table.variable == "features":
            return self.recorded[table.method.title]
        if table.method.is_built_in:
            return table.method.parameters
        choices = {Method.parse(choice["method"]): choice for choice in self._choices(table.cell)}
        return choices[table.method].get("parameters")  # which an older store lacks
