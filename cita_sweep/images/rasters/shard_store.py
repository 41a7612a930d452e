"""This Zarr store takes a chunk out of a shard without reading the whole shard."""

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest

from cita_sweep.images.rasters.large_files import read_part
from cita_sweep.io import files
from cita_sweep.io.zarr_stores import LocationStore


class ShardStore(LocationStore):
    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if byte_range is None or files.is_zip(self.location):
            return await super().get(key, prototype, byte_range)
        content = await self._ask(_read, key, byte_range)
        return None if content is None else prototype.buffer.from_bytes(content)


def _read(location: str, key: str, wanted: ByteRequest) -> bytes | None:
    try:
        if isinstance(wanted, RangeByteRequest):
            return read_part(f"{location}/{key}", wanted.start, wanted.end)
        start = wanted.offset if isinstance(wanted, OffsetByteRequest) else -wanted.suffix
        return read_part(f"{location}/{key}", start, None)
    except (FileNotFoundError, NotADirectoryError):
        return None
