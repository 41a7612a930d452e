"""Read parts of files that are too large to fetch or to hash, and notice when they change."""

import io
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import IO, Any

from cita_sweep.images.pixels.formats.tifffile_internals import RangeFile
from cita_sweep.io import files, locations
from cita_sweep.io.retries import NetworkError

ABSENT = "absent"
_VERSION_KEYS = ("size", "ETag", "LastModified", "Last-Modified", "mtime")
_BYTES_PER_REQUEST = 2**18  # at least
_REQUESTS_AT_ONCE = 16


def stamps_of(places: Sequence[str]) -> list[str]:
    """Return each file's size and time of change, or whatever its server gives for that."""
    if len(places) < 2 or not locations.is_url(places[0]):
        return list(map(_stamp_of, places))
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(_stamp_of, places))


def _stamp_of(location: str) -> str:
    try:
        if locations.is_url(location):
            details = _details_of(location)
            return " ".join(str(details[key]) for key in _VERSION_KEYS if key in details)
        status = os.stat(location)
    except (FileNotFoundError, NotADirectoryError):
        return ABSENT
    return f"{status.st_size} {status.st_mtime_ns}"


def _details_of(url: str) -> dict[str, Any]:
    try:
        return locations.request(url, "info")
    except FileNotFoundError:
        # fsspec takes any failure of a web server for a missing file.
        if not locations.is_web(url) or not files.exists(*url.rsplit("/", 1)):
            raise
    try:
        return locations.request(url, "info")
    except FileNotFoundError:
        raise NetworkError(f"{locations.shown(url)} keeps failing. Check the network.") from None


def read_part(location: str, start: int, stop: int | None) -> bytes:
    """Return `content[start:stop]`. A negative `start` counts from the end."""
    if not locations.is_url(location):
        with open(location, "rb") as file:
            file.seek(start, os.SEEK_END if start < 0 else os.SEEK_SET)
            return file.read(-1 if stop is None else stop - start)
    if start < 0 or stop is None:
        size = _details_of(location)["size"]
        start, stop = start + size if start < 0 else start, size
    content = locations.request(location, "cat_file", start=start, end=stop)
    return content[start:stop] if len(content) > stop - start else content  # it sent everything


def can_be_read_in_parts(location: str) -> bool:
    """Return whether a part of the file can be fetched, which not every web server allows."""
    if not locations.is_web(location):
        return True
    return len(locations.request(location, "cat_file", start=0, end=1)) == 1


@contextmanager
def opened_in_parts(location: str) -> Iterator[IO[bytes]]:
    if not locations.is_url(location):
        with open(location, "rb") as file:
            yield file
        return
    failures = []

    def read_range(start: int, stop: int) -> bytes:
        try:
            return read_part(location, start, stop)
        except NetworkError as error:
            failures.append(error)
            raise

    remote = RangeFile(read_range, _details_of(location)["size"])
    try:
        yield io.BufferedReader(remote, _BYTES_PER_REQUEST)
    finally:
        if failures:  # tifffile takes a failed read for a bad tag, and reads on
            raise failures[-1]
