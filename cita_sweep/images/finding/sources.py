"""List and open the files of a folder, a URL or an archive, which is never unpacked."""

import io
import os
import tarfile
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO
from urllib.parse import unquote

from cita_sweep.errors import InputError, warn
from cita_sweep.images.pixels.decode import SUFFIXES
from cita_sweep.io import files, locations

_CLUTTER = ("__macosx", "thumbs.db", "desktop.ini", "@eadir")
_TAR_SUFFIXES = (".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray", ".zattrs")
ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, slots=True)
class Entry:
    name: str  # relative, with slashes, and the same on every file system
    key: str  # as its source knows it
    offset: int = 0
    size: int = 0


Opener = Callable[[Entry], IO[bytes]]


@dataclass(frozen=True)
class Source:
    """This is a local folder or a single file. Its subclasses are the other places."""

    location: str
    lists_stores: bool = False  # whether a Zarr store in it is one entry, whose key ends in "/"

    def entries(self) -> list[Entry]:
        """Return every file that is not hidden or clutter, in a fixed order."""
        try:
            listed = _with_stores_as_entries(self._list()) if self.lists_stores else self._list()
            found = [e for e in listed if not (_is_clutter(e.name) or _is_readme(e.name))]
        except ARCHIVE_ERRORS as error:
            raise InputError(
                f"{locations.shown(self.location)} cannot be read: {error}. Check that it is "
                "complete and that you may read it."
            ) from None
        return sorted(set(found), key=lambda entry: (entry.name.split("/"), entry.offset))

    @contextmanager
    def opener(self) -> Iterator[Opener]:
        yield lambda entry: open(entry.key, "rb")  # noqa: SIM115

    def read(self, entry: Entry) -> bytes:
        with self.opener() as open_entry, open_entry(entry) as file:
            return file.read()

    def _list(self) -> Iterator[Entry]:
        if os.path.isfile(self.location):
            yield Entry(clean_name(os.path.basename(self.location)), self.location)
        else:
            yield from self._walk(self.location, ())

    def _walk(self, folder: str, ancestors: tuple[str, ...]) -> Iterator[Entry]:
        real = os.path.realpath(folder)
        marks = (os.path.join(folder, mark) for mark in _ZARR_MARKS)
        if self.lists_stores and ancestors and any(map(os.path.exists, marks)):
            yield Entry(clean_name(os.path.relpath(folder, self.location)), folder + "/")
            return
        is_store = os.path.exists(os.path.join(folder, "zarr.json"))
        if real in ancestors or is_store:  # a link back up; results kept among the images
            return
        items = [item for item in os.scandir(folder) if not _is_clutter(item.name)]
        if ancestors and not items:
            warn(
                f"The folder {os.path.relpath(folder, self.location)} is empty, so it is no class."
            )
        for item in items:
            if not item.is_dir():
                yield Entry(clean_name(os.path.relpath(item.path, self.location)), item.path)
            else:
                yield from self._walk(item.path, (*ancestors, real))


class RemoteFolder(Source):
    @contextmanager
    def opener(self) -> Iterator[Opener]:
        yield lambda entry: io.BytesIO(locations.read_bytes(entry.key))

    def _list(self) -> Iterator[Entry]:
        is_web = locations.is_web(self.location)
        if is_web and locations.has_suffix(self.location, *SUFFIXES):  # a file has no index page
            name = unquote(locations.redact(self.location).rpartition("/")[2])
            yield Entry(clean_name(name), self.location)
            return
        keys = locations.files_below(self.location)
        for key in keys:
            yield Entry(clean_name(unquote(key) if is_web else key), f"{self.location}/{key}")
        if not keys and not is_web and files.exists(*self.location.rsplit("/", 1)):
            yield Entry(clean_name(self.location.rpartition("/")[2]), self.location)


class Archive(Source):
    def _inside(self, name: str) -> str:
        cleaned = clean_name(name)
        if ".." in cleaned.split("/"):
            raise InputError(
                f"{locations.shown(self.location)} holds {name!r}, which points outside the "
                "archive. Pack the folder again from within its parent."
            )
        return cleaned


class ZipSource(Archive):
    @contextmanager
    def opener(self) -> Iterator[Opener]:
        with locations.open_file(self.location) as file, zipfile.ZipFile(file) as archive:
            if locations.is_url(self.location):  # a decoder would take the network for damage
                yield lambda entry: io.BytesIO(archive.read(entry.key))
            else:
                yield lambda entry: archive.open(entry.key)

    def _list(self) -> Iterator[Entry]:
        with locations.open_file(self.location) as file, zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                name = member.filename
                if not member.flag_bits & 0x800:  # many tools write UTF-8 and omit its flag
                    with suppress(UnicodeError):
                        name = name.encode("cp437").decode()
                if not member.is_dir():
                    yield Entry(self._inside(name), member.filename, member.header_offset)


class TarSource(Archive):
    @contextmanager
    def opener(self) -> Iterator[Opener]:
        with locations.open_file(self.location) as file, tarfile.open(fileobj=file) as archive:

            def open_member(entry: Entry) -> IO[bytes]:
                if entry.offset < 0:
                    raise OSError("a link to something outside the archive")
                # Seek by the recorded offset: finding a member by name reads the whole archive.
                archive.fileobj.seek(entry.offset)
                return io.BytesIO(archive.fileobj.read(entry.size))

            yield open_member

    def _list(self) -> Iterator[Entry]:
        with locations.open_file(self.location) as file, tarfile.open(fileobj=file) as archive:
            members = {os.path.normpath(member.name): member for member in archive}
        for name, member in members.items():
            target: tarfile.TarInfo | None = member
            if member.issym() or member.islnk():
                base = os.path.dirname(name) if member.issym() else ""
                target = members.get(os.path.normpath(os.path.join(base, member.linkname)))
            if target and target.isfile():
                yield Entry(self._inside(name), name, target.offset_data, target.size)
            elif not (target and target.isdir()):
                yield Entry(self._inside(name), name, -1)


def source_at(location: str) -> Source:
    if not locations.is_url(location) and not os.path.exists(location):
        raise InputError(
            f"{locations.shown(location)} does not exist. Give a folder or an archive of images."
        )
    if os.path.isdir(location):
        return Source(location)
    if locations.has_suffix(location, ".zip"):
        return ZipSource(location)
    if locations.has_suffix(location, *_TAR_SUFFIXES):
        return TarSource(location)
    return RemoteFolder(location) if locations.is_url(location) else Source(location)


def clean_name(name: str) -> str:
    """Return a name with forward slashes, composed accents and only what UTF-8 can hold."""
    text = (
        name.replace("\\", "/").encode(errors="surrogateescape").decode(errors="backslashreplace")
    )
    parts = unicodedata.normalize("NFC", text).split("/")
    return "/".join(part for part in parts if part not in ("", "."))


def _with_stores_as_entries(listed: Iterator[Entry]) -> Iterator[Entry]:
    entries = list(listed)
    split = (entry.name.rpartition("/") for entry in entries)
    stores = {folder for folder, _, name in split if name in _ZARR_MARKS}
    for entry in entries:
        parts = entry.name.split("/")
        for depth in range(1, len(parts)):
            # A web server's index may hide the marks that begin with a dot.
            if (folder := "/".join(parts[:depth])) in stores or folder.endswith(".ome.zarr"):
                yield Entry(folder, entry.key.rsplit("/", len(parts) - depth)[0] + "/")
                break
        else:
            yield entry


def _is_clutter(name: str) -> bool:
    return any(part.startswith(".") or part in _CLUTTER for part in name.lower().split("/"))


def _is_readme(name: str) -> bool:
    return name.rpartition("/")[2].lower().partition(".")[0] == "readme"
