"""An audit finds missing and damaged chunks. Each is written atomically, so is its own record."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from toolz import partition_all

from cita_sweep.io import files, locations, zarr_groups
from cita_sweep.store.access import Store, array_metadata, chunk_key
from cita_sweep.store.schema.layout import Chunk

CHUNKS_PER_BATCH = 128


@dataclass(frozen=True)
class Audit:
    total: int
    missing: list[Chunk]
    damaged: list[Chunk]


def all_chunks(store: Store) -> list[Chunk]:
    return [chunk for v in store.layout.variables() for chunk in store.layout.chunks(v)]


def audit(store: Store, map_batches: Callable[..., Iterable[Any]] = map) -> Audit:
    """Read every chunk, and check its checksum."""
    chunks = all_chunks(store)
    batches = list(partition_all(CHUNKS_PER_BATCH, chunks))
    result = Audit(len(chunks), [], [])
    for missing, damaged in map_batches(partial(_check, store), batches):
        result.missing.extend(missing)
        result.damaged.extend(damaged)
    return result


def _check(store: Store, chunks: Sequence[Chunk]) -> tuple[list[Chunk], list[Chunk]]:
    missing, damaged = [], []
    for name, index in chunks:
        try:
            array, content = store.array(name), files.read(store.location, chunk_key((name, index)))
            if content is None:
                missing.append((name, index))
            elif not zarr_groups.is_plainly_sound(array, content):
                array.get_block_selection(index)
        except (ValueError, RuntimeError):
            damaged.append((name, index))
    return missing, damaged


def restore_metadata(location: str, root: Mapping[str, Any]) -> None:
    """Rewrite any array's lost `zarr.json` from the copy in the root."""
    for name, metadata in array_metadata(root).items():
        if zarr_groups.root_metadata(f"{location}/{name}") is None:
            files.write(location, f"{name}/zarr.json", json.dumps(metadata).encode())


def remove_leftovers(location: str) -> None:
    """Delete the half-written files of killed runs. Only the holder of the claim may."""
    if not locations.is_url(location):
        for path in Path(location).rglob("*.partial"):
            os.unlink(path)


def discard(location: str, chunk: Chunk) -> None:
    """Remove a chunk. Zarr reads a short last one before rewriting it, and would trip on damage."""
    files.remove(location, chunk_key(chunk))
