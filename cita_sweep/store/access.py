"""This module reads and writes a store's variables by cell and image block."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from cita_sweep.descriptors.grid import SETTING
from cita_sweep.errors import InputError, command_for, option
from cita_sweep.io import files, locations, zarr_groups
from cita_sweep.store.schema.layout import (
    VARIABLES,
    Cell,
    Chunk,
    Layout,
    declared,
    layout_kind,
)
from cita_sweep.store.schema.versions import CURRENT

EVERY = slice(None)


class DamagedStoreError(InputError):
    """Stored bytes are lost, fail their checksum or cannot be decoded."""


def damage(location: str, finding: str) -> DamagedStoreError:
    return DamagedStoreError(f"{locations.shown(location)} {finding}. {how_to_repair(location)}")


def how_to_repair(location: str) -> str:
    if zarr_groups.is_read_only(location):
        return "Copy it again, or mend a copy in a folder with: cita-sweep verify --repair"
    return f"Mend it with: {command_for('verify --repair', locations.shown(location))}"


def chunk_key(chunk: Chunk) -> str:
    return zarr_groups.key_of_chunk(*chunk)


@dataclass(frozen=True)
class Store:
    """This handle on a store is small enough to send with every task.

    A chunk that is absent reads as fill values, unless it `was_written`: then it is lost.
    """

    location: str
    layout: Layout
    claim: Any = None  # of the run that may write
    was_written: Callable[[Chunk], bool] | None = field(default=None, compare=False, repr=False)
    _arrays: dict[tuple[str, bool], Any] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.location, self.layout, self.claim)

    def array(self, name: str, writable: bool = False) -> Any:
        if (name, writable) not in self._arrays:
            self._arrays[name, writable] = zarr_groups.open_array(self.location, name, writable)
        return self._arrays[name, writable]

    def select(self, name: str, selection: Any) -> np.ndarray:
        try:
            values = np.asarray(self.array(name).oindex[selection])
        except (ValueError, RuntimeError, FileNotFoundError):
            raise damage(self.location, f"is damaged in {name}") from None
        for chunk in self._blank_chunks(name, selection, values):
            if self.must_exist(chunk) and not zarr_groups.has_chunk(self.array(name), chunk[1]):
                raise damage(self.location, f"has lost {chunk_key(chunk)}")
        return values

    def read(self, name: str, cell: Cell = (), images: slice = EVERY) -> np.ndarray:
        return self.select(name, self.layout.region(self.layout.variable(name), cell, images))

    def write(self, values: Mapping[str, Any], cell: Cell = (), images: slice = EVERY) -> None:
        self.check_claim()
        for variable in self.layout.variables():
            if variable.name in values:
                array = self.array(variable.name, writable=True)
                array[self.layout.region(variable, cell, images)] = values[variable.name]

    def check_claim(self) -> None:
        if self.claim is not None:
            self.claim.check()

    def must_exist(self, chunk: Chunk) -> bool:
        if self.layout.variable(chunk[0]).stage in ("coordinate", "fact"):
            return True
        return self.was_written is not None and self.was_written(chunk)

    def _blank_chunks(self, name: str, selection: Any, values: np.ndarray) -> Iterator[Chunk]:
        """Yield the chunks that gave `values` nothing but the fill value."""
        variable = self.layout.variable(name)
        blank = np.isnan(values) if values.dtype.kind == "f" else values == variable.fill_value
        if not blank.any():
            return
        shape = self.layout.shape(variable)
        picks = [
            *(selection if isinstance(selection, tuple) else [selection]),
            *[EVERY] * len(shape),
        ]
        numbers = [
            np.atleast_1d(np.arange(size)[pick]) // length
            for size, length, pick in zip(
                shape, self.layout.chunk_shape(variable), picks, strict=False
            )
        ]
        blank = blank.reshape([len(along) for along in numbers])
        for axis, along in reversed(list(enumerate(numbers))):
            starts = np.flatnonzero(np.diff(along, prepend=-1))
            blank, numbers[axis] = np.logical_and.reduceat(blank, starts, axis), along[starts]
        for index, is_blank in zip(product(*numbers), blank.flat, strict=True):
            if is_blank:
                yield name, tuple(map(int, index))


def read_root(location: str) -> dict[str, Any] | None:
    """Return the root metadata if `location` is the store of a sweep, a benchmark or a map."""
    root = zarr_groups.root_metadata(location)
    attributes = (root or {}).get("attributes", {})
    if attributes.get("kind") not in VARIABLES or "format_version" not in attributes:
        return None
    if attributes["format_version"] > CURRENT.version:
        raise InputError(
            f"{locations.shown(location)} has format {attributes['format_version']}, and this "
            f"release reads up to {CURRENT.version}. Upgrade cita-sweep."
        )
    return root


def require_root(location: str) -> dict[str, Any]:
    if (root := read_root(location)) is None:
        raise InputError(
            f"{locations.shown(location)} is not a cita-sweep store. "
            f"Give the {option('out')} of a sweep, benchmark or map."
        )
    return root


def update_attributes(store: Store, **changes: Any) -> None:
    """Rewrite the root, atomically and only if something changes."""
    root = require_root(store.location)
    if any(root["attributes"].get(name) != value for name, value in changes.items()):
        store.check_claim()
        root["attributes"].update(changes)
        files.write(store.location, "zarr.json", json.dumps(root).encode())


def array_metadata(root: Mapping[str, Any]) -> dict[str, Any]:
    """Return each array's metadata. There is none until creation ends by consolidating it."""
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
        sizes.update(zip(array.get("dimension_names") or (), array["shape"], strict=True))
    types = {name: arrays[name]["data_type"] for name in _option_names(attributes)}
    options = tuple((name, "str" if kind == "string" else kind) for name, kind in types.items())
    kind = layout_kind(attributes)
    absent = frozenset(v.name for v in declared(kind, options) if v.name not in arrays)
    return Store(location, Layout(kind, sizes, attributes["block_size"], absent, options))


def _option_names(attributes: Mapping[str, Any]) -> list[str]:
    if "settings" in attributes:
        return [SETTING]
    return [text.partition("=")[0] for text in attributes.get("grid") or ()]
