"""Zarr groups in a folder, a zip or behind a URL, written one way throughout."""

import json
import os
import warnings
import zipfile
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import zarr
from zarr.buffer import default_buffer_prototype
from zarr.buffer.cpu import Buffer
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore, MemoryStore, ZipStore

from cita_sweep import locations


def is_read_only(location: str) -> bool:
    return location.startswith(("http://", "https://")) or locations.has_suffix(location, ".zip")


def zarr_store(location: str, writable: bool = False) -> Any:
    if locations.has_suffix(location, ".zip"):
        if locations.is_url(location):
            return _remote_zip(location)
        return sync(ZipStore.open(location, mode="r"))
    if locations.is_url(location):
        locations.filesystem(location)  # for its checks
        return FsspecStore.from_url(location, {"use_listings_cache": False}, read_only=not writable)
    return LocalStore(location, read_only=not writable)


@lru_cache(maxsize=4)
def _remote_zip(location: str) -> MemoryStore:
    with locations.open_file(location) as file, zipfile.ZipFile(file) as archive:
        members: dict[str, Any] = {
            name: Buffer.from_bytes(archive.read(name)) for name in archive.namelist()
        }
    return MemoryStore(members, read_only=True)


def root_metadata(location: str) -> dict[str, Any] | None:
    """The root `zarr.json`, or None if there is none that can be read as one."""
    try:
        if locations.has_suffix(location, ".zip"):
            with locations.open_file(location) as file, zipfile.ZipFile(file) as archive:
                metadata = json.loads(archive.read("zarr.json"))
        else:
            filesystem, root = locations.filesystem(location)
            metadata = json.loads(filesystem.cat_file(f"{root}/zarr.json"))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError, zipfile.BadZipFile):
        return None
    except (json.JSONDecodeError, UnicodeError):
        return None
    return metadata if isinstance(metadata, dict) else None


def open_group(location: str) -> Any:
    return zarr.open_group(zarr_store(location), mode="r", zarr_format=3)


def find_group(location: str) -> Any:
    is_image_folder = os.path.isdir(location) and not os.path.exists(f"{location}/zarr.json")
    return None if is_image_folder or root_metadata(location) is None else open_group(location)


def open_array(location: str, name: str, writable: bool = False) -> Any:
    store = zarr_store(location, writable)
    array = zarr.open_array(store, path=name, mode="r+" if writable else "r", zarr_format=3)
    return _writing_every_chunk(array) if writable else array


def create_group(location: str, attributes: dict[str, Any]) -> Any:
    """Write the root first and atomically, so that whatever a crash leaves is recognisably ours."""
    root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    write_key(location, "zarr.json", json.dumps(root).encode())
    return zarr.open_group(zarr_store(location, writable=True), mode="r+", zarr_format=3)


def write_key(location: str, key: str, content: bytes) -> None:
    sync(zarr_store(location, writable=True).set(key, Buffer.from_bytes(content)))


def read_key(store: Any, key: str) -> bytes | None:
    found = sync(store.get(key, default_buffer_prototype()))
    return None if found is None else found.to_bytes()


def create_array(
    group: Any,
    name: str,
    dimensions: Sequence[str],
    shape: Sequence[int],
    dtype: str,
    chunks: Sequence[int] | None = None,
    **settings: Any,
) -> Any:
    """An array whose chunks carry a checksum, so that damage is an error and never a number."""
    array = group.create_array(
        name,
        dimension_names=dimensions,
        shape=shape,
        dtype=str if dtype == "str" else dtype,
        chunks=chunks or shape,
        compressors=[BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()],
        overwrite=True,
        **settings,
    )
    return _writing_every_chunk(array)


def _writing_every_chunk(array: Any) -> Any:
    """A chunk's presence is the record that it is done, so even one of fill values is written."""
    return array.with_config({"write_empty_chunks": True})


def has_chunk(array: Any, index: tuple[int, ...]) -> bool:
    return sync((array.store_path / array.metadata.encode_chunk_key(index)).exists())


def consolidate(group: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        zarr.consolidate_metadata(group.store)
