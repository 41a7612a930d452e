"""Reading and writing a store's variables by cell and image block."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cita_sweep import locations, zarr_groups
from cita_sweep.errors import InputError
from cita_sweep.store.schema import FORMAT_VERSION, VARIABLES, Cell, Layout

EVERY = slice(None)


class DamagedStoreError(InputError):
    """Stored bytes fail their checksum or cannot be decoded."""


@dataclass(frozen=True)
class Store:
    """A handle that is small enough to send with every task."""

    location: str
    layout: Layout
    _arrays: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.location, self.layout)

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            self._arrays[name] = zarr_groups.open_array(self.location, name)
        return self._arrays[name]

    def select(self, name: str, selection: Any) -> np.ndarray:
        try:
            return np.asarray(self.array(name).oindex[selection])
        except (ValueError, RuntimeError):
            title = locations.shown(self.location)
            raise DamagedStoreError(
                f"{title} is damaged in {name}. Mend it with: cita-sweep verify --repair {title}"
            ) from None

    def read(self, name: str, cell: Cell = (), images: slice = EVERY) -> np.ndarray:
        return self.select(name, self.layout.region(self.layout.variable(name), cell, images))

    def write(self, values: Mapping[str, Any], cell: Cell = (), images: slice = EVERY) -> None:
        for variable in self.layout.variables():
            if variable.name in values:
                array = zarr_groups.open_array(self.location, variable.name, writable=True)
                array[self.layout.region(variable, cell, images)] = values[variable.name]


def read_root(location: str) -> dict[str, Any] | None:
    """The root metadata if `location` is a sweep or benchmark store."""
    root = zarr_groups.root_metadata(location)
    attributes = (root or {}).get("attributes", {})
    if attributes.get("kind") not in VARIABLES or "format_version" not in attributes:
        return None
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{locations.shown(location)} has format {attributes['format_version']}, and this "
            f"release reads up to {FORMAT_VERSION}. Upgrade cita-sweep."
        )
    return root


def require_root(location: str) -> dict[str, Any]:
    if (root := read_root(location)) is None:
        raise InputError(
            f"{locations.shown(location)} is not a cita-sweep store. "
            "Give the --out of a sweep or benchmark."
        )
    return root


def array_metadata(root: Mapping[str, Any]) -> dict[str, Any]:
    """Empty until creation has finished, because metadata is consolidated last."""
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def store_from(location: str, root: Mapping[str, Any]) -> Store:
    arrays, attributes = array_metadata(root), root["attributes"]
    if not arrays:
        raise InputError(
            f"{locations.shown(location)} is being created, or its run stopped before any work. "
            "Wait a moment, or run that command again."
        )
    sizes: dict[str, int] = {}
    for array in arrays.values():
        sizes.update(zip(array["dimension_names"], array["shape"], strict=True))
    absent = frozenset(v.name for v in VARIABLES[attributes["kind"]] if v.name not in arrays)
    return Store(location, Layout(attributes["kind"], sizes, attributes["block_size"], absent))
