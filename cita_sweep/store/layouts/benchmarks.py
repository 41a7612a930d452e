"""The layout of a benchmark: a table for each method and each variant of the images."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cita_sweep.descriptors.registry import Method
from cita_sweep.features.keys import FeatureKey, key_of, variant_key
from cita_sweep.scoring.conditions import parse_conditions, variants_of
from cita_sweep.store.layouts.tables import FeatureLayout, StoredTable
from cita_sweep.store.schema import Cell, Layout


@dataclass(frozen=True)
class BenchmarkLayout(FeatureLayout):
    """A method that came from a sweep also has a table for each setting that a fold chose."""

    compared: tuple[Method, ...]
    recorded: Mapping[str, Any]  # each one's parameters, by its title
    counts: np.ndarray  # of features
    tuned: Mapping[str, Any]  # by title; see runs/sweeps/tuned.py
    variants: tuple[str, ...]
    seed: int
    interpolation: str

    @classmethod
    def of(
        cls, attributes: Mapping[str, Any], layout: Layout, of_pixels: bool, counts: np.ndarray
    ) -> "BenchmarkLayout":
        return cls(
            layout,
            of_pixels,
            tuple(map(Method.parse, attributes["methods"])),
            attributes["method_parameters"],
            counts,
            attributes.get("tuned") or {},
            tuple(variants_of(parse_conditions(attributes["conditions"]))),
            attributes["seed"],
            attributes["interpolation"],
        )

    @property
    def methods(self) -> list[Method]:
        return [table.method for at in range(len(self.compared)) for table in self.tables((at, 0))]

    def tables(self, cell: Cell) -> list[StoredTable]:
        method, variant = self.compared[cell[0]], self.variants[cell[1]]
        count = int(self.counts[cell[0]])
        tables = [StoredTable(method, variant, "features", cell, 0, count, is_timed=True)]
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
