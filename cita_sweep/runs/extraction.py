"""A task's features are copied from earlier stores where those have them, or else computed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cita_sweep.engine.job import Values
from cita_sweep.features.conditions import apply_variant
from cita_sweep.features.describe import describe_settings, describe_timed, varied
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

    def extract(
        self, cell: Cell, pictures: Sequence[Any], first: int, names: Sequence[str]
    ) -> Values:
        """Return the feature variables of one cell, for the images from number `first` on."""
        numbers = range(first, first + len(pictures))
        if cell not in self.sources:
            return self.compute(cell, pictures, numbers, names)
        values, is_complete = self.sources[cell].copy(slice(numbers.start, numbers.stop))
        if lacking := np.flatnonzero(~is_complete).tolist():
            computed = self.compute(
                cell,
                [pictures[at] for at in lacking],
                [numbers[at] for at in lacking],
                [names[at] for at in lacking],
            )
            for name, rows in computed.items():
                values[name][lacking] = rows
        return values

    def compute(
        self, cell: Cell, pictures: Sequence[Any], numbers: Sequence[int], names: Sequence[str]
    ) -> Values:
        """Return what `extract` does, but copy nothing."""
        values = self.features.layout.blank("features", len(pictures))
        tables = self.features.tables(cell)
        if SECONDS in values:  # so each method must be given the images by itself
            found = []
            for table in tables:
                shown = self._variant_for(table, pictures, numbers)
                features, seconds = describe_timed(table.method, shown, names, table.width)
                found.append(features)
                if table.is_timed:
                    values[SECONDS] = seconds
        else:
            methods, widths = [table.method for table in tables], [table.width for table in tables]
            found = describe_settings(methods, pictures, names, widths)
        for table, features in zip(tables, found, strict=True):
            values[table.variable].reshape(len(pictures), -1)[:, table.columns] = features
        return values

    def _variant_for(
        self, table: StoredTable, pictures: Sequence[Any], numbers: Sequence[int]
    ) -> list[Any]:
        def vary(picture: np.ndarray, seed: int) -> np.ndarray:
            return apply_variant(table.variant, picture, (self.seed, seed), self.interpolation)

        return varied(table.method, pictures, vary, numbers)
