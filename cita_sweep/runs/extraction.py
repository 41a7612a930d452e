"""A task's features are copied from earlier stores where those have them, or else computed."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep.engine.job import Values
from cita_sweep.features.conditions import apply_variant
from cita_sweep.features.describe import describe_settings, describe_timed, network_pass, varied
from cita_sweep.store.integrity.creation import Blueprint
from cita_sweep.store.layouts.copying import SECONDS, CellSources
from cita_sweep.store.layouts.tables import FeatureLayout, StoredTable
from cita_sweep.store.schema.layout import Cell


@dataclass(frozen=True)
class Extraction:
    """An extraction fills the feature tables of any sweep or benchmark. Tasks carry it."""

    features: FeatureLayout
    needs_colour: bool
    seed: int
    interpolation: str
    sources: Mapping[Cell, CellSources] = field(default_factory=dict)

    @classmethod
    def of(cls, blueprint: Blueprint) -> "Extraction":
        features, attributes = blueprint.features, blueprint.attributes
        interpolation = attributes.get("interpolation", "nearest")
        return cls(features, features.needs_colour(), attributes["seed"], interpolation)

    @property
    def is_built_in(self) -> bool:
        return all(method.is_built_in for method in self.features.methods)

    def load_methods(self) -> None:
        self.features.needs_colour()

    def method_name(self, cell: Cell) -> str:
        return self.features.cost_group(cell)

    def pass_of(self, cell: Cell) -> Hashable:
        """Return the pass of a network that fills this cell and others, or else the cell."""
        if not self._may_share_passes:
            return cell
        return network_pass(self.features.tables(cell)[0].method, self.features.of_pixels) or cell

    @cached_property
    def _may_share_passes(self) -> bool:
        features = self.features
        if not any(network_pass(method, features.of_pixels) for method in features.methods):
            return False
        return not any(table.is_timed for table in features.all_tables())

    def extract(
        self, cells: Sequence[Cell], pictures: Sequence[Any], first: int, names: Sequence[str]
    ) -> list[Values]:
        """Return the feature variables of one pass's cells, for images from number `first` on."""
        numbers = range(first, first + len(pictures))
        if not any(cell in self.sources for cell in cells):
            return self.compute(cells, pictures, numbers, names)
        found, is_lacking = zip(*(self._copied(cell, numbers) for cell in cells), strict=True)
        if rows := np.flatnonzero(np.any(is_lacking, axis=0)).tolist():
            computed = self.compute(
                cells,
                [pictures[at] for at in rows],
                [numbers[at] for at in rows],
                [names[at] for at in rows],
            )
            for values, lacking, new in zip(found, is_lacking, computed, strict=True):
                for name in new:
                    values[name][lacking] = new[name][lacking[rows]]
        return list(found)

    def _copied(self, cell: Cell, numbers: range) -> tuple[Values, np.ndarray]:
        """Return what earlier stores have of these images, and which images that leaves."""
        if cell not in self.sources:
            return self.features.layout.blank("features", len(numbers)), np.ones(len(numbers), bool)
        values, is_complete = self.sources[cell].copy(slice(numbers.start, numbers.stop))
        return values, ~is_complete

    def compute(
        self,
        cells: Sequence[Cell],
        pictures: Sequence[Any],
        numbers: Sequence[int],
        names: Sequence[str],
    ) -> list[Values]:
        """Return what `extract` does, but copy nothing."""
        values = {cell: self.features.layout.blank("features", len(pictures)) for cell in cells}
        tables = [table for cell in cells for table in self.features.tables(cell)]
        if SECONDS in values[cells[0]]:  # so each method must be given the images by itself
            found = []
            for table in tables:
                shown = self._variant_for(table, pictures, numbers)
                features, seconds = describe_timed(table.method, shown, names, table.width)
                found.append(features)
                if table.is_timed:
                    values[table.cell][SECONDS] = seconds
        else:
            methods, widths = [table.method for table in tables], [table.width for table in tables]
            found = describe_settings(methods, pictures, names, widths)
        for table, features in zip(tables, found, strict=True):
            rows = values[table.cell][table.variable].reshape(len(pictures), -1)
            rows[:, table.columns] = features
        return list(values.values())

    def _variant_for(
        self, table: StoredTable, pictures: Sequence[Any], numbers: Sequence[int]
    ) -> list[Any]:
        def vary(picture: np.ndarray, seed: int) -> np.ndarray:
            return apply_variant(table.variant, picture, (self.seed, seed), self.interpolation)

        return varied(table.method, pictures, vary, numbers)
