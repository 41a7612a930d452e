"""Open a TIFF with tifffile. All that relies on more than its public interface is here.

Each assumption has a test in tests/images/test_tifffile_internals.py.
"""

import inspect
import io
import logging
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import IO, Any

import tifffile
from tifffile import DATATYPE, TiffFormat

_MOST_TAGS = 4096  # in one directory; more means that it is none
_is_reading = ContextVar("is_reading", default=False)
_OWN_FILE_ONLY: dict[str, Any] = (
    {"_multifile": False}
    if "_multifile" in inspect.signature(tifffile.TiffFile).parameters
    else {"is_ome": False}  # loses the names of channels, but follows no links either
)

# Those that describe the pixels and their layout.
_NUMERIC_TAGS = frozenset(
    (*range(254, 260), 262, 266, 273, 274, 277, 278, 279, 284, 296, 317, 322, 323, 325)
) | {332, 338, 339, 530}


class RangeFile(io.RawIOBase):
    """This read-only file gets its content from a function of a start and a stop."""

    def __init__(self, read_range: Callable[[int, int], bytes], size: int) -> None:
        self._read_range, self._size, self._position = read_range, size, 0

    def readinto(self, buffer: Any) -> int:
        stop = min(self._position + len(buffer), self._size)
        if stop <= self._position:
            return 0
        content = self._read_range(self._position, stop)
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


@contextmanager
def opened(file: IO[bytes]) -> Iterator[tifffile.TiffFile]:
    """Open a file as one image, whose metadata is never followed to other files.

    tifffile logs damage and reads on. Its log is muted here, since the caller reports the damage.
    """
    token = _is_reading.set(True)
    try:
        with tifffile.TiffFile(
            _with_short_tags(file, _layout_of(file)), name="image", **_OWN_FILE_ONLY
        ) as tiff:
            yield tiff
    finally:
        _is_reading.reset(token)


def _layout_of(file: IO[bytes]) -> tifffile.TiffFormat:
    file.seek(0)
    head, forms = file.read(4), tifffile.TIFF
    if head.startswith(b"MM"):
        return forms.BIG_BE if b"+" in head else forms.CLASSIC_BE
    return forms.BIG_LE if b"+" in head else forms.CLASSIC_LE


def has_lost_pages(tiff: tifffile.TiffFile) -> bool:
    """Return whether the chain of directories breaks off. tifffile takes that for its end."""
    layout, file = tiff.tiff, tiff.filehandle
    offset, seen = tiff.pages.first.offset, set()
    try:
        while offset and offset not in seen:
            seen.add(offset)
            file.seek(min(offset, file.size))
            (tags,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
            if tags > _MOST_TAGS:
                return True
            file.seek(min(offset + layout.tagnosize + tags * layout.tagsize, file.size))
            (offset,) = struct.unpack(layout.offsetformat, file.read(layout.offsetsize))
    except struct.error:  # the file ends here
        return True
    return False


def _with_short_tags(file: IO[bytes], layout: TiffFormat) -> IO[bytes]:
    """Return the file with its numeric BYTE tags shown as SHORTs, if it has any.

    TIFF lets a writer store a small number as a BYTE, which tifffile hands on as `bytes`.
    """
    end = file.seek(0, os.SEEK_END)
    patches: dict[int, bytes] = {}
    seen: set[int] = set()
    added = bytearray()  # values that no longer fit in their entry go after the file
    entry = struct.Struct(f"{layout.byteorder}HH{layout.offsetformat[1]}{layout.offsetsize}s")
    offset = _number_at(file, 8 if layout.is_bigtiff else 4, layout.offsetformat)
    while 0 < offset < end and offset not in seen and (patches or not seen):
        seen.add(offset)
        count = min(_number_at(file, offset, layout.tagnoformat), _MOST_TAGS)
        start, entries = offset + layout.tagnosize, file.read(count * entry.size)
        for at in range(0, len(entries) - entry.size + 1, entry.size):
            code, kind, length, value = entry.unpack_from(entries, at)
            if kind != DATATYPE.BYTE or code not in _NUMERIC_TAGS or length > end:
                continue
            if length > len(value):
                file.seek(min(struct.unpack(layout.offsetformat, value)[0], end))
                value = file.read(length)
            shorts = b"".join(struct.pack(f"{layout.byteorder}H", n) for n in value[:length])
            if len(shorts) > layout.offsetsize:
                place = struct.pack(layout.offsetformat, end + len(added))
                added += shorts
                shorts = place
            patches[start + at] = entry.pack(code, DATATYPE.SHORT, length, shorts)
        offset = _number_at(file, start + count * entry.size, layout.offsetformat)
    file.seek(0)
    if not patches:
        return file
    read_range = partial(_read_patched, file, patches | {end: bytes(added)})
    return io.BufferedReader(RangeFile(read_range, end + len(added)))


def _read_patched(file: IO[bytes], patches: dict[int, bytes], start: int, stop: int) -> bytes:
    file.seek(start)
    content = bytearray(file.read(stop - start).ljust(stop - start, b"\0"))
    for at, patch in patches.items():
        if (first := max(at, start)) < (last := min(at + len(patch), stop)):
            content[first - start : last - start] = patch[first - at : last - at]
    return bytes(content)


def _number_at(file: IO[bytes], offset: int, form: str) -> int:
    """Return the number at that offset, or 0 past the end of the file."""
    file.seek(offset)
    content = file.read(size := struct.calcsize(form))
    return struct.unpack(form, content)[0] if len(content) == size else 0


logging.getLogger("tifffile").addFilter(lambda _: not _is_reading.get())
