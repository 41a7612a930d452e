"""This module reads any store, finished or not, no further than each question needs."""

import os
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep.errors import counted, some
from cita_sweep.io import files, locations, zarr_groups
from cita_sweep.store.access import DamagedStoreError, chunk_key, damage, how_to_repair, store_from
from cita_sweep.store.integrity import provenance
from cita_sweep.store.integrity.audit import all_chunks, audit
from cita_sweep.store.schema.layout import Cell, Chunk


class Snapshot:
    """A snapshot is a store as it was first read. Open the store again to see later work.

    Work is written in a known order, so what is there shows what else must be: such a chunk
    is lost if it is absent, and reading it raises `DamagedStoreError`.
    """

    def __init__(self, location: str, root: dict[str, Any]) -> None:
        self.location = location
        self.attributes: dict[str, Any] = root["attributes"]
        self.store = replace(store_from(location, root), was_written=self._was_written)
        self.sizes = self.store.layout.sizes
        self._whole: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._whole:
            self._whole[name] = self._read_whole(name)
        return self._whole[name]

    def _read_whole(self, name: str) -> np.ndarray:
        return self.store.read(name)

    def has(self, name: str) -> bool:
        return any(variable.name == name for variable in self.store.layout.variables())

    @property
    def title(self) -> str:
        return os.path.basename(locations.shown(self.location))

    @property
    def noun(self) -> str:
        kind = self.attributes["kind"]
        return "an evaluation" if kind == "evaluate" else f"a {kind}"

    @cached_property
    def summarised(self) -> bool:
        """Return whether the last thing that a run writes is there."""
        summaries = self.store.layout.variables("summary")
        if not summaries:
            return False
        (last,) = self.store.layout.chunks(summaries[-1])
        return zarr_groups.has_chunk(self.store.array(last[0]), last[1])

    @property
    def complete(self) -> bool:
        return self.summarised

    @property
    def was_finished(self) -> bool:
        return bool(self.attributes.get("finished")) or (self.summarised and not self.has_masks)

    @property
    def has_masks(self) -> bool:
        return self.has("confusion")

    @property
    def loss(self) -> str | None:
        """Return a message if the store was finished and is so no longer. The rest can be read."""
        if self.complete or not self.was_finished:
            return None
        return f"{self.title} was finished and has lost results. {how_to_repair(self.location)}"

    def is_wanted(self, chunk: Chunk) -> bool:
        """Return False for a chunk that the run has decided not to compute."""
        return True

    def require_whole(self) -> None:
        """Look for every chunk that must exist, without reading any."""
        keys = [f"{variable.name}/zarr.json" for variable in self.store.layout.variables()]
        keys += [
            chunk_key(chunk) for chunk in all_chunks(self.store) if self.store.must_exist(chunk)
        ]
        present = files.existing(self.location, keys)
        if lost := [key for key in keys if key not in present]:
            raise damage(self.location, f"has lost {counted(len(lost), 'file')}: {some(lost, 3)}")

    def _was_written(self, chunk: Chunk) -> bool:
        layout = self.store.layout
        stage, cell, _ = layout.owner(chunk)
        is_last = chunk[0] == layout.variables(stage)[-1].name
        if is_last and stage in ("scores", "summary", "regions"):
            return False  # the marks of finished work themselves; see `loss`
        if stage == "summary":
            return self.summarised
        if stage in ("preview", "regions"):
            return self.was_finished or self.complete
        return self._is_done(stage, cell)

    def _is_done(self, stage: str, cell: Cell) -> bool:
        """Return whether a cell's features, or its scores, were written."""
        return self.was_finished

    def configuration(self) -> dict[str, Any]:
        """Return the options that make this store, with its paths resolved."""
        return provenance.configuration(self.attributes, self.location)

    def command(self) -> str:
        """Return the command that makes this store again, from the folder that holds it."""
        return provenance.command(self.attributes, self.title)

    def summary(self) -> dict[str, Any]:
        return {
            "kind": self.attributes["kind"],
            "format_version": self.attributes["format_version"],
            "complete": self.complete,
            "lost": self.loss,
            "classes": self.sizes["class"],
            "attributes": self.attributes,
        }


def verify_store(results: Snapshot) -> tuple[int, dict[str, list[str]]]:
    """Return the number of chunks that are there, and the faulty ones' keys by kind of fault."""
    found = audit(results.store)
    faults = {"Damaged": list(map(chunk_key, found.damaged))} if found.damaged else {}
    for chunk in found.missing:
        if kind := _kind_of_absence(results, chunk):
            faults.setdefault(kind, []).append(chunk_key(chunk))
    return found.total - len(found.missing), faults


def _kind_of_absence(results: Snapshot, chunk: Chunk) -> str | None:
    try:
        if results.store.must_exist(chunk) or (results.was_finished and results.is_wanted(chunk)):
            return "Missing (lost)"
        return "Missing (not computed yet)" if results.is_wanted(chunk) else None
    except DamagedStoreError:  # in the very chunks that would tell
        return "Missing"
