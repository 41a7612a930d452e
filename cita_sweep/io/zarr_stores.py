"""Zarr gets a store of ours, as its own retry nothing and take failures for missing files."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from typing import Any

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store

from cita_sweep.errors import InputError
from cita_sweep.io import files, locations

_METADATA = ("zarr.json", ".zarray", ".zmetadata")


class LocationStore(Store):
    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, location: str, read_only: bool = True) -> None:
        super().__init__(read_only=read_only)
        self.location = location

    def with_read_only(self, read_only: bool = False) -> "LocationStore":
        return LocationStore(self.location, read_only)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LocationStore) and other.location == self.location

    def __repr__(self) -> str:
        return locations.shown(self.location)

    async def _ask(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if locations.is_url(self.location):
            return await asyncio.to_thread(function, self.location, *arguments)
        return function(self.location, *arguments)  # quicker than handing it to a thread

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await self._ask(files.read, key)
        if content is None:
            return None
        if key.endswith(_METADATA) and _names_pickle(content):
            raise InputError(
                f"{self!r} holds pickled data, and reading those could run any code. "
                "Ask for a copy with plain arrays."
            )
        return prototype.buffer.from_bytes(content[_span(byte_range)])

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._ask(files.exists, key)

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        await self._ask(files.write, key, value.to_bytes())

    async def delete(self, key: str) -> None:
        self._check_writable()
        await self._ask(files.remove, key)

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await self._ask(files.listing, prefix):
            yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        depth = len(prefix.strip("/").split("/")) if prefix.strip("/") else 0
        for name in sorted({key.split("/")[depth] async for key in self.list_prefix(prefix)}):
            yield name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")


def _names_pickle(metadata: bytes) -> bool:
    """Zarr follows whatever codec the metadata name, and numcodecs has one that unpickles."""
    objects: list[dict[str, Any]] = []
    with suppress(ValueError):  # Zarr will report it
        json.loads(metadata, object_hook=objects.append)
    return any(found.get("id") == "pickle" for found in objects)


def _span(byte_range: ByteRequest | None) -> slice:
    if byte_range is None:
        return slice(None)
    if isinstance(byte_range, RangeByteRequest):
        return slice(byte_range.start, byte_range.end)
    if isinstance(byte_range, OffsetByteRequest):
        return slice(byte_range.offset, None)
    return slice(-byte_range.suffix, None)
