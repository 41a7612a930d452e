"""This module opens Zarr groups in a folder, a zip or behind a URL, and writes them one way.

Zarr is imported on first use: most commands that ask whether a path is a group never open one.
"""

import json
import math
import os
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from cita_sweep.io import files, locations


def is_read_only(location: str) -> bool:
    return locations.is_web(location) or files.is_zip(location)


def zarr_store(location: str, writable: bool = False) -> Any:
    from cita_sweep.io.zarr_stores import LocationStore

    return LocationStore(location, read_only=not writable)


def root_metadata(location: str) -> dict[str, Any] | None:
    """Return the root `zarr.json`, or None if there is none that can be read as one."""
    try:
        metadata = json.loads(files.read(location, "zarr.json") or b"")
    except (zipfile.BadZipFile, json.JSONDecodeError, UnicodeError):
        return None
    return metadata if isinstance(metadata, dict) else None


def open_group(location: str) -> Any:
    import zarr

    return zarr.open_group(zarr_store(location), mode="r", zarr_format=3)


def find_group(location: str) -> Any:
    is_image_folder = os.path.isdir(location) and not os.path.exists(f"{location}/zarr.json")
    return None if is_image_folder or root_metadata(location) is None else open_group(location)


def open_array(location: str, name: str, writable: bool = False) -> Any:
    import zarr

    store = zarr_store(location, writable)
    array = zarr.open_array(store, path=name, mode="r+" if writable else "r", zarr_format=3)
    return _writing_every_chunk(array) if writable else array


def create_group(location: str, attributes: dict[str, Any]) -> Any:
    """Write the root first and atomically, so that whatever a crash leaves is recognisably ours."""
    import zarr

    root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    files.write(location, "zarr.json", json.dumps(root).encode())
    return zarr.open_group(zarr_store(location, writable=True), mode="r+", zarr_format=3)


def create_array(
    group: Any,
    name: str,
    dimensions: Sequence[str],
    shape: Sequence[int],
    dtype: str,
    chunks: Sequence[int] | None = None,
    **settings: Any,
) -> Any:
    """Create an array whose chunks carry a checksum, so damage is an error and never a number."""
    from zarr.codecs import BloscCodec, Crc32cCodec

    array = group.create_array(
        name,
        dimension_names=dimensions,
        shape=shape,
        dtype=str if dtype == "str" else dtype,
        chunks=chunks or shape,
        compressors=[BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "/"},
        overwrite=True,
        **settings,
    )
    return _writing_every_chunk(array)


def _writing_every_chunk(array: Any) -> Any:
    """A chunk's presence is the record that it is done, so even one of fill values is written."""
    return array.with_config({"write_empty_chunks": True})


def key_of_chunk(name: str, index: tuple[int, ...]) -> str:
    """Return a chunk's key without opening its array, whose own metadata may be lost."""
    return "/".join([name, "c", *map(str, index)])  # as Zarr's specification has it


def has_chunk(array: Any, index: tuple[int, ...]) -> bool:
    return files.exists(array.store.location, key_of_chunk(array.path, index))


def is_plainly_sound(array: Any, chunk: bytes) -> bool:
    """Return whether its checksum holds and Blosc's header gives it the right size.

    That is several times quicker than decoding it, which is what settles any other chunk.
    """
    import google_crc32c

    codecs = [type(codec).__name__ for codec in array.metadata.codecs]
    size = math.prod(array.chunks) * array.dtype.itemsize
    return (
        codecs == ["BytesCodec", "BloscCodec", "Crc32cCodec"]
        and int.from_bytes(chunk[4:8], "little") == size
        and int.from_bytes(chunk[-4:], "little") == google_crc32c.value(chunk[:-4])
    )


def consolidate(group: Any) -> None:
    import zarr

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        zarr.consolidate_metadata(group.store)
