"""A location is a path or a URL. It is never shown with its credentials."""

import errno
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, cast

from cita_sweep.errors import InputError, RunError, require_extra
from cita_sweep.io import retries

SILENCE_SECONDS = 300.0  # a server may have to fetch or pack a file before it answers
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_USER_INFO = re.compile(r"(?<=://)[^/\s]*@")
_KEY_PAIR = re.compile(r"(?<=s3://)[^/\s:]+:[^\s@]+@")  # a secret key may hold slashes
_QUERY = re.compile(r"(://[^\s?'\"]*)\?[^\s'\"]*")


def is_url(location: str) -> bool:
    return _URL.match(location) is not None


def is_web(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def absolute(location: str | os.PathLike[str]) -> str:
    """Return a location that means the same on every worker, whatever its working directory."""
    text = os.fspath(location).removeprefix("file://")
    return text.rstrip("/") if is_url(text) else os.path.abspath(os.path.expanduser(text))


def redact(text: str) -> str:
    """Return `text` without the passwords and signed queries of any URL in it."""
    return _QUERY.sub(r"\1", _USER_INFO.sub("", _KEY_PAIR.sub("", text)))


def shown(location: str) -> str:
    """Return a location as messages give it: short, and safe to log."""
    if is_url(location):
        return redact(location)
    return location.removeprefix(os.getcwd() + os.sep)


def has_suffix(location: str, *suffixes: str) -> bool:
    return shown(location).lower().endswith(suffixes)


def filesystem(location: str, own_retries: bool = True) -> tuple[Any, str]:
    """Return the fsspec file system that holds `location`, and the path within it.

    Its `rm`, `mv`, `copy`, `cat`, `get` and `put` take brackets, `*` and `?` for patterns. Use
    those that act on one file, such as `rm_file`.
    """
    import fsspec

    if not is_url(location):
        return fsspec.filesystem("file"), location
    if location.startswith("s3://"):
        require_extra("s3fs", "s3", "An s3:// address")
        if redact(location) != location:
            raise InputError(
                f"{shown(location)}: keep S3 credentials out of the address. "
                "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE."
            )
    options: dict[str, Any] = {"use_listings_cache": False}
    if is_web(location):
        from aiohttp import ClientTimeout

        # aiohttp's default ends any request after five minutes, however well it is going.
        options["timeout"] = ClientTimeout(total=None, sock_connect=30, sock_read=SILENCE_SECONDS)
    is_single_attempt = location.startswith("s3://") and not own_retries
    if is_single_attempt:  # botocore would try five times for each of the five tries of s3fs
        options["config_kwargs"] = {
            **fsspec.config.conf.get("s3", {}).get("config_kwargs", {}),
            "retries": {"total_max_attempts": 1},
        }
    try:
        system, path = fsspec.url_to_fs(location, **options)
    except (ImportError, ValueError) as error:
        raise InputError(
            f"{shown(location)}: {error}. Give a path, or an s3 or http URL."
        ) from None
    if is_single_attempt:
        system.retries = 1
    return system, path


def is_full(error: BaseException) -> bool:
    """Return whether a disk, a quota or a server has no room left."""
    is_local = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return is_local or retries.status_of(error) == 507


@contextmanager
def explaining_failures(location: str) -> Iterator[None]:
    """Name a full disk and a missing bucket, which no second try can mend."""
    try:
        yield
    except OSError as error:
        if is_full(error):
            raise RunError(
                f"The disk that holds {shown(location)} is full ({error.strerror}). "
                "Free some space."
            ) from None
        if retries.code_of(error) in ("NoSuchBucket", "InvalidBucketName"):
            raise InputError(
                f"{shown(location)}: there is no such bucket. Check its name, or create it."
            ) from None
        raise


def request(location: str, method: str, *arguments: Any, **options: Any) -> Any:
    """Call a method of the file system on `location`, and again after a passing failure."""
    system, path = filesystem(location, own_retries=False)
    call = partial(getattr(system, method), path, *arguments, **options)
    with explaining_failures(location):
        return retries.retried(call, shown(location)) if is_url(location) else call()


def read_bytes(location: str) -> bytes:
    if is_url(location):
        return request(location, "cat_file")
    with open(location, "rb") as file:
        return file.read()


def files_below(url: str) -> list[str]:
    """Return every file below a remote folder, by relative path. fsspec's walk omits what fails."""
    folder = url.rstrip("/") + "/"
    if not is_web(url):
        root = filesystem(folder)[1].rstrip("/") + "/"
        paths = [path for path in request(folder, "find") if path.startswith(root)]
        return [path.removeprefix(root) for path in paths if not path.endswith("/")]
    found = []
    for link in request(folder, "ls", detail=False):
        name = link.partition("://")[2].removeprefix(folder.partition("://")[2])
        if "?" in name or "#" in name or {".", "..", ""} & set(name.removesuffix("/").split("/")):
            continue  # an index page's links for sorting, to itself and to its parent
        found += [name + key for key in files_below(link)] if name.endswith("/") else [name]
    return found


def open_file(location: str) -> IO[bytes]:
    """Open a seekable binary file."""
    if not is_url(location):
        return open(location, "rb")
    if is_web(location):  # not every web server can send a part of a file
        return io.BytesIO(read_bytes(location))
    return cast(IO[bytes], retries.RetriedFile(request(location, "open", "rb"), shown(location)))


@contextmanager
def replacing(location: str) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `location` only once it is whole."""
    if is_web(location) or os.path.isdir(location):
        raise InputError(f"{shown(location)} cannot be written as a file. Choose another name.")
    unfinished = f"{location}.{os.getpid()}.partial"
    system, path = filesystem(unfinished)  # only the client can send a part of an upload again
    try:
        with explaining_failures(location):
            if is_url(location):
                request(unfinished, "pipe_file", b"")  # to fail before the work, and quickly
            else:
                os.makedirs(os.path.dirname(path), exist_ok=True)
            with system.open(path, "wb") as file:
                yield file
            if is_url(location):
                request(unfinished, "cp_file", filesystem(location)[1])
            else:
                os.replace(unfinished, location)
    finally:
        with suppress(Exception):  # what went wrong before matters more
            request(unfinished, "rm_file")


def relative_to_store(location: str, store: str) -> str:
    """Return an input as it is stored: no home folder, no credential, and valid if both move."""
    if is_url(location) or is_url(store):
        return shown(location)
    try:
        return os.path.relpath(location, os.path.dirname(store))
    except ValueError:  # another Windows drive
        return location


def recorded(source: Any, store: str) -> str | None:
    """Return what `relative_to_store` does, or None for what is held in memory."""
    is_location = isinstance(source, str | os.PathLike)
    return relative_to_store(absolute(source), store) if is_location else None


def beside(recorded: str, anchor: str) -> str:
    """Return the location that `recorded` means when it stands in the file or store `anchor`."""
    if is_url(recorded) or is_url(anchor):
        return recorded
    return absolute(os.path.join(os.path.dirname(anchor), os.path.expanduser(recorded)))
