"""This interface shows every layout of features as a list of tables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cita_sweep.descriptors.protocol import wants_colour
from cita_sweep.descriptors.registry import Joints, Method
from cita_sweep.errors import InputError
from cita_sweep.features.keys import FeatureKey, is_noise
from cita_sweep.features.table import FeatureTable
from cita_sweep.scoring.validation import CrossValidation
from cita_sweep.store.access import Store
from cita_sweep.store.schema.layout import Cell, Layout


class StoredTable(NamedTuple):
    """A stored table is one setting's features on one variant of the images.

    It is a run of columns in a cell of a variable, when each image's values are laid in a row.
    """

    method: Method
    variant: str
    variable: str
    cell: Cell
    start: int
    width: int
    is_timed: bool = False  # whether the store has the seconds that each row took

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.width)

    @property
    def title(self) -> str:
        if self.variant == "clean":
            return self.method.title
        return f"{self.method.title} under {self.variant}"


class FoldGroup(NamedTuple):
    """These folds share a method, and so its features. `validation` has a split for each."""

    folds: list[int]
    method: Method
    validation: CrossValidation


@dataclass(frozen=True)
class FeatureLayout(ABC):
    """A feature layout says which tables a store has. It is small enough to send with a task."""

    layout: Layout
    of_pixels: bool  # whether its rows are labelled pixels, and not images
    joints: Joints

    @property
    @abstractmethod
    def methods(self) -> list[Method]:
        """Return the methods that the store names, without importing any."""

    @abstractmethod
    def tables(self, cell: Cell) -> list[StoredTable]:
        """Return the tables that one task of this cell writes. No method is imported."""

    @abstractmethod
    def key(self, table: StoredTable) -> FeatureKey | None:
        """Return the key of a table as it was written, or None if that cannot be known."""

    @abstractmethod
    def open(self, store: Store, cell: Cell) -> list[FeatureTable]:
        """Return the features of each of a cell's `tables`, to be read on demand."""

    @property
    @abstractmethod
    def width(self) -> int:
        """Return the number of features in the widest table."""

    def joints_of(self, table: StoredTable) -> tuple[int, ...]:
        return tuple(self.joints.get(table.method.joined_name, ()))

    def cost_group(self, cell: Cell) -> str:
        """Return a name that is shared by the cells that take about as long as this one."""
        method = self.tables(cell)[0].method
        return method.joined_name or method.target

    def needs_colour(self) -> bool:
        """Return whether any method takes colour. Asking builds every one of them."""
        descriptors = [table.method.descriptor for table in self.all_tables()]
        return any(map(wants_colour, descriptors))

    def all_tables(self) -> list[StoredTable]:
        return [table for cell in self.layout.cells("features") for table in self.tables(cell)]

    def keyed_tables(
        self, may_build: Callable[[Method], bool]
    ) -> Iterator[tuple[FeatureKey, StoredTable]]:
        """Yield some methods' tables with their keys. Nothing else is imported or downloaded."""
        for table in self.all_tables():
            if may_build(table.method):
                with suppress(InputError):  # such as a network that is gone
                    if not table.method.downloads and (key := self.key(table)) is not None:
                        yield key, table

    def columns_in_order(self, table: StoredTable, key: FeatureKey) -> np.ndarray:
        """Return a table's columns in an order that all tables with this key share."""
        columns = np.arange(table.start, table.start + table.width)
        if key.iterations is None:
            return columns
        return columns.reshape(-1, key.iterations).T.ravel()  # its channels lie end to end

    def depends_on_row_number(self, table: StoredTable) -> bool:
        """Return whether an image's place in the store seeds its noise."""
        return is_noise(table.variant) and not self.of_pixels
