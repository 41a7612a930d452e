"""A sweep has one of three layouts: a method's grid, a list of methods, or the paper's curves."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from cita_sweep.descriptors.grid import SETTING, STEPS, Option, parse_grid
from cita_sweep.descriptors.naming.building import MASS_CURVE
from cita_sweep.descriptors.naming.changes import same_parameters
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError
from cita_sweep.features.identity import parameters_of
from cita_sweep.features.keys import CURVE_VARIANTS, FeatureKey, curve_key, key_of
from cita_sweep.features.table import FeatureTable
from cita_sweep.options import SHORT_LISTS
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.validation import CrossValidation
from cita_sweep.store.access import Store
from cita_sweep.store.layouts.tables import FeatureLayout, FoldGroup, StoredTable
from cita_sweep.store.schema.layout import Cell, Layout

Setting = tuple[int, ...]  # a cell, and the index of an iteration count if the sweep has them

CURVE_OPTIONS = ("engine", *CURVE_VARIANTS)


@dataclass(frozen=True)
class SweepLayout(FeatureLayout):
    """A sweep has a cell for each setting. All counts of iterations lie within one cell."""

    grid: tuple[Option, ...]  # in the order of the dimensions
    title: str  # of whichever setting is chosen

    @abstractmethod
    def method_with(self, setting: Setting) -> Method:
        """Return the method of one setting, under the title that it has once it is tuned."""

    @property
    def steps(self) -> tuple[int, ...]:
        """Return the counts of iterations that are swept, if any are."""
        return self.grid[-1].values if self.grid[-1].counts_steps else ()

    @property
    def prefix_step(self) -> int:
        """Return n if the first n, 2n, ... columns of a table are settings of their own, or 0."""
        return 0

    @property
    def width(self) -> int:
        return self.layout.sizes["feature"]

    def open(self, store: Store, cell: Cell) -> list[FeatureTable]:
        tables = self.tables(cell)

        @lru_cache(maxsize=1)  # the tables of a cell share its chunks
        def read_cell(start: int, stop: int) -> np.ndarray:
            values = store.read(tables[0].variable, cell, slice(start, stop))
            return values.reshape(len(values), -1)

        def read(columns: slice, rows: slice) -> np.ndarray:
            return read_cell(rows.start, rows.stop)[:, columns]

        count = self.layout.sizes["image"]
        return [
            FeatureTable(partial(read, table.columns), count, table.width, self.joints_of(table))
            for table in tables
        ]

    def fold_group(self, store: Store, setting: Setting, folds: list[int]) -> FoldGroup:
        """Return these folds with the features of one setting."""
        cell, step = (setting[:-1], setting[-1]) if self.steps else (setting, 0)
        at = 0 if self.prefix_step else step
        table = self.open(store, cell)[at]
        if self.prefix_step:
            table = table.first_columns((step + 1) * self.prefix_step)
        data = LabelledTable(table, store.read("class_index"))
        validation = CrossValidation(data, data, fold_splits(store.read("fold_part"), folds))
        return FoldGroup(folds, self.tables(cell)[at].method, validation)

    def values_at(self, setting: Setting) -> dict[str, Any]:
        """Return the options' values at a setting, or at a cell."""
        return {o.name: o.values[index] for o, index in zip(self.grid, setting, strict=False)}


@dataclass(frozen=True)
class GridLayout(SweepLayout):
    """A sweep of one method has a dimension for each option, and a vector for each setting."""

    method: Method
    recorded: Mapping[str, Any]  # the parameters of one setting, which show if its code has changed
    counts: np.ndarray  # of features, over the grid

    @property
    def methods(self) -> list[Method]:
        return [self.method]

    def tables(self, cell: Cell) -> list[StoredTable]:
        settings = [cell]
        if self.steps:
            settings = [(*cell, step) for step in range(len(self.steps))]
        room, tables = self.layout.sizes["feature"], []
        for at, setting in enumerate(settings):
            method = self.method.with_options(self.values_at(setting), may_import=False)
            width = int(self.counts[setting])
            tables.append(StoredTable(method, "clean", "features", cell, at * room, width))
        return tables

    def key(self, table: StoredTable) -> FeatureKey | None:
        if not self._is_unchanged:
            return None
        return key_of(table.method, parameters_of(table.method, self.of_pixels), self.of_pixels)

    def method_with(self, setting: Setting) -> Method:
        return replace(self.method.with_options(self.values_at(setting)), title=self.title)

    @cached_property
    def _is_unchanged(self) -> bool:
        current = fixed_parameters(self.method, self.grid, self.of_pixels)
        return same_parameters(self.recorded, current)


@dataclass(frozen=True)
class SettingsLayout(SweepLayout):
    """A sweep across methods has one dimension, whose values are whole methods."""

    settings: tuple[Method, ...]
    recorded: Mapping[str, Any]  # each one's parameters, by its title
    counts: np.ndarray

    @property
    def methods(self) -> list[Method]:
        return list(self.settings)

    def tables(self, cell: Cell) -> list[StoredTable]:
        method, width = self.settings[cell[0]], int(self.counts[cell])
        return [StoredTable(method, "clean", "features", cell, 0, width)]

    def key(self, table: StoredTable) -> FeatureKey:
        return key_of(table.method, self.recorded[table.method.title], self.of_pixels)

    def method_with(self, setting: Setting) -> Method:
        return replace(self.settings[setting[0]], title=self.title)


@dataclass(frozen=True)
class CurveLayout(SweepLayout):
    """The paper's sweep stores only the longest curve of corroded mass in each cell.

    Its channels are interleaved, so each count of iterations is a prefix of the columns.
    """

    options: Mapping[str, Any]  # those of CURVE_OPTIONS
    variants: Mapping[str, Any]  # what differs from the paper, as options of `corrosion`

    @property
    def methods(self) -> list[Method]:
        return [Method("cita", "cita")]

    @property
    def prefix_step(self) -> int:
        return self.layout.sizes.get("channel", 1)

    @property
    def width(self) -> int:
        return self.steps[-1] * self.prefix_step

    def tables(self, cell: Cell) -> list[StoredTable]:
        values = self.values_at((*cell, -1))
        title = "nu {nu}, gamma {gamma} to {iterations} iterations".format(**values)
        method = Method(title, MASS_CURVE).with_options({**self.options, **values})
        return [StoredTable(method, "clean", "corroded_mass", cell, 0, self.width)]

    def key(self, table: StoredTable) -> FeatureKey:
        options = {**self.options, **self.values_at((*table.cell, -1))}
        return curve_key(options, as_volume="dynamic" in self.variants)

    def columns_in_order(self, table: StoredTable, key: FeatureKey) -> np.ndarray:
        return np.arange(table.width)

    def cost_group(self, cell: Cell) -> str:
        return "cita"

    def needs_colour(self) -> bool:
        return bool(self.options["colour"] != "gray")

    def method_with(self, setting: Setting) -> Method:
        options = {**self.values_at(setting), **self.variants}
        return replace(Method(self.title, self.title).with_options(options), title=self.title)


def sweep_layout(
    attributes: Mapping[str, Any], layout: Layout, of_pixels: bool, counts: np.ndarray
) -> SweepLayout:
    recorded, joints = attributes.get("method_parameters", {}), attributes.get("joints", {})
    if "settings" in attributes:
        grid: tuple[Option, ...] = (Option(SETTING, tuple(recorded)),)
        settings = tuple(map(Method.parse, attributes["settings"]))
        first, *others = attributes["method"]
        title = first if first in SHORT_LISTS and not others else "best"
        return SettingsLayout(layout, of_pixels, joints, grid, title, settings, recorded, counts)
    if attributes.get("grid"):
        grid, method = tuple(parse_grid(attributes["grid"])), Method.parse(attributes["method"])
        title = method.target if method.title == method.target + method.call else method.title
        return GridLayout(layout, of_pixels, joints, grid, title, method, recorded, counts)
    grid = (
        Option("nu", tuple(attributes["nu"])),
        Option("gamma", tuple(map(Decimal, attributes["gamma"]))),
        Option(STEPS, tuple(range(1, attributes[STEPS] + 1))),
    )
    options = {name: attributes[name] for name in CURVE_OPTIONS}
    variants = {n: options[n] for n, default in CURVE_VARIANTS.items() if options[n] != default}
    if attributes["frames"] == "stack":
        variants["dynamic"] = True
    title = "corrosion" if variants else "cita"
    return CurveLayout(layout, of_pixels, joints, grid, title, options, variants)


def fixed_parameters(method: Method, grid: Sequence[Option], of_pixels: bool) -> dict[str, Any]:
    """Return parameters that no cell changes, so that a wider grid can reuse this one."""
    with suppress(InputError):  # a swept option may have no default
        return parameters_of(method, of_pixels)
    first = {o.name: o.values[-1 if o.counts_steps else 0] for o in grid}
    return parameters_of(method.with_options(first), of_pixels)
