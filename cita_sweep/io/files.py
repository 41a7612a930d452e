"""This module reaches a location's files by relative key: in a folder, a zip, S3 or the web.

A file that is not there is an answer. A failure to find out is an error.
"""

import json
import logging
import os
import posixpath
import shutil
import threading
import time
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from cita_sweep.io import locations, nfs, retries

_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_REQUESTS_AT_ONCE = 16
_SETTLING_SECONDS = 5.0  # for a rival's write to arrive, where the server cannot refuse it
_CONDITION_REFUSED = (400, 404, 405, 501)  # if the cause is another, a plain write fails too
_opening_a_zip = threading.Lock()

logger = logging.getLogger(__name__)


def read(location: str, key: str) -> bytes | None:
    try:
        if is_zip(location):
            archive, root = _archive(location)
            return archive.read(root + key)
        if locations.is_url(location):
            return locations.read_bytes(f"{location}/{key}")
        return nfs.freshly(locations.read_bytes, f"{location}/{key}")
    except (*_ABSENT, KeyError):
        return None


def write(location: str, key: str, content: bytes) -> None:
    """Write atomically: a reader finds all of `content`, or what was there before."""
    if locations.is_url(location):
        locations.request(f"{location}/{key}", "pipe_file", content)
        return
    path = Path(location, key)
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        try:
            unfinished.write_bytes(content)
        except FileNotFoundError:
            nfs.refresh(str(path))
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(content)
        unfinished.replace(path)
    except BaseException:
        with suppress(OSError):
            unfinished.unlink()
        raise


def write_if_absent(location: str, key: str, content: bytes) -> None:
    """Write so that only one of several writers succeeds. Read the file to learn which."""
    with suppress(FileExistsError):
        if locations.is_url(location):
            _write_remote_if_absent(location, key, content)
            return
        os.makedirs(location, exist_ok=True)
        with open(f"{location}/{key}", "xb", buffering=0) as file:  # fsspec's is not atomic
            try:
                file.write(content)
            except OSError:
                os.unlink(file.name)
                raise


def _write_remote_if_absent(location: str, key: str, content: bytes) -> None:
    if exists(location, key):  # a server that ignores the condition would overwrite it
        return
    try:
        for _ in range(2):  # a server that honours it refuses the second write, if not the first
            locations.request(f"{location}/{key}", "pipe_file", content, mode="create")
    except OSError as error:
        status = retries.status_of(error)
        if status == 412:  # s3fs knows only Amazon's wording of it
            return
        if status not in _CONDITION_REFUSED:
            raise
        write(location, key, content)
    # All who found it absent write now, and the last one wins.
    logger.info("The server has no conditional writes; waiting in case another run has started.")
    time.sleep(_SETTLING_SECONDS)


def remove(location: str, key: str) -> None:
    with suppress(*_ABSENT):
        if locations.is_url(location):
            locations.request(f"{location}/{key}", "rm_file")
        else:
            nfs.freshly(os.unlink, f"{location}/{key}")


def remove_folder(location: str) -> None:
    """Remove it with all that it holds, if it is there."""
    if locations.is_url(location):  # fsspec's `rm` would take run[1] for a pattern, and remove run1
        _for_each(partial(remove, location), listing(location))
        return
    with suppress(FileNotFoundError):
        shutil.rmtree(location)


def exists(location: str, key: str) -> bool:
    if is_zip(location):
        archive, root = _archive(location)
        try:
            return bool(archive.getinfo(root + key))
        except KeyError:
            return False
    if not locations.is_url(location):
        nfs.refresh(f"{location}/{key}")  # first, for a file that is gone may be remembered too
        return os.path.isfile(f"{location}/{key}")
    # fsspec's own `exists` and `info` take any failure of a web server for a missing file.
    question = {"end": 1} if locations.is_web(location) else {}
    try:
        locations.request(f"{location}/{key}", "cat_file" if question else "info", **question)
    except _ABSENT:
        return False
    except Exception as error:
        if getattr(error, "status", None) != 416:  # an empty file has no first byte
            raise
    return True


def existing(location: str, keys: Iterable[str]) -> set[str]:
    """Return those of `keys` that are there: from listings, or from a request each on the web."""
    wanted = list(keys)
    if locations.is_web(location) and not is_zip(location):  # it need not have index pages
        answers = _for_each(partial(exists, location), wanted)
        return {key for key, is_there in zip(wanted, answers, strict=True) if is_there}
    found = {key for key in wanted if "/" not in key and exists(location, key)}
    for folder in {key.partition("/")[0] for key in wanted if "/" in key}:
        found.update(listing(location, folder))
    return found.intersection(wanted)


def listing(location: str, folder: str = "") -> list[str]:
    """Return the key of every file below `folder`; none if there is no such folder."""
    prefix = f"{folder.strip('/')}/" if folder.strip("/") else ""
    if is_zip(location):
        archive, root = _archive(location)
        names = [name.removeprefix(root) for name in _members(archive)]
        return [name for name in names if name.startswith(prefix)]
    if locations.is_url(location):
        return [prefix + key for key in locations.files_below(f"{location}/{prefix}")]
    return list(_walk(location, prefix))


def is_zip(location: str) -> bool:
    return locations.has_suffix(location, ".zip")


def _for_each(request: Callable[[str], Any], keys: Iterable[str]) -> list[Any]:
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        return list(pool.map(request, keys))
    finally:
        pool.shutdown(cancel_futures=True)


def _walk(location: str, prefix: str) -> Iterator[str]:
    try:
        items = list(nfs.freshly(os.scandir, f"{location}/{prefix}".removesuffix("/") or "/"))
    except _ABSENT:
        return
    for item in items:
        if item.is_dir():
            yield from _walk(location, f"{prefix}{item.name}/")
        elif item.is_file():  # a dangling link is no file
            yield prefix + item.name


class _Archive(NamedTuple):
    file: zipfile.ZipFile
    root: str  # the folder of a store that was zipped with its folder; else empty


def _archive(location: str) -> _Archive:
    status = None if locations.is_url(location) else os.stat(location)
    version = status and (status.st_ino, status.st_size, status.st_mtime_ns)
    with _opening_a_zip:
        return _opened(location, version, os.getpid())


@lru_cache(maxsize=4)
def _opened(location: str, *_what_makes_it_stale: Any) -> _Archive:
    file = zipfile.ZipFile(
        locations.open_file(location) if locations.is_url(location) else location
    )
    with suppress(KeyError, TypeError, ValueError):
        root = posixpath.commonpath(_members(file)) + "/"
        # Only for our own stores: an OME-Zarr image keeps its folder's name, like any other image.
        if "format_version" in json.loads(file.read(f"{root}zarr.json"))["attributes"]:
            return _Archive(file, root)
    return _Archive(file, "")


def _members(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of its files, without those that the Finder of macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.startswith("__MACOSX/") and not name.endswith(("/", ".DS_Store"))
    ]
