"""This module tells which failures of the network may pass, and waits for them to."""

import errno
import io
import logging
import random
import socket
import ssl
import time
from collections.abc import Callable
from typing import IO, TypeVar

T = TypeVar("T")

FIRST_PAUSE_SECONDS = 0.2  # it doubles with each attempt
ATTEMPTS = 7
_ATTEMPTS_IF_NOBODY_ANSWERS = 3  # most often a mistyped address, which deserves a quick error
_MOST_SECONDS = 60.0  # a time-out is slow
_PASSING_STATUSES = (408, 409, 429, 500, 502, 503, 504)  # 409: conditional writes met on S3
_PASSING_ERRORS = {  # by name, so that no client need be imported
    *("ConnectionError", "TimeoutError"),
    *("ClientConnectionError", "ClientPayloadError"),  # aiohttp
    *("HTTPClientError", "IncompleteReadError", "ResponseStreamingError"),  # botocore
    "ResponseParserError",
}
_PASSING_CODES = ("RequestTimeout", "XAmzContentSHA256Mismatch")  # S3 gives these the status 400
_CLIENTS = ("aiohttp", "botocore", "aiobotocore")

logger = logging.getLogger(__name__)
_answering: set[str] = set()  # servers that were there, and so may only be restarting


class NetworkError(Exception):
    """A server kept failing. That says nothing of the file: it is neither missing nor damaged.

    It is no OSError, ValueError or RuntimeError, because readers take those for a bad file.
    """


def retried(request: Callable[[], T], title: str) -> T:
    """Return the result of `request`, repeated with growing pauses while its failure may pass."""
    start, attempt = time.monotonic(), 0
    server = title.partition("://")[2].partition("/")[0]
    while True:
        try:
            answer = request()
            _answering.add(server)
            return answer
        except Exception as error:
            if not _may_pass(error):
                raise
            attempt += 1
            is_absent = _nobody_answers(error) and server not in _answering
            most = _ATTEMPTS_IF_NOBODY_ANSWERS if is_absent else ATTEMPTS
            is_late = time.monotonic() - start > _MOST_SECONDS
            if attempt >= most or (is_late and attempt > 1):  # one download may take hours
                _answering.discard(server)  # so that clearing up does not wait all over again
                raise NetworkError(
                    f"{title} failed {attempt} times ({_reason(error)}). "
                    "Check the address and the network."
                ) from None
            if is_late:
                logger.info("%s failed (%s); trying again.", title, _reason(error))
            elif attempt == _ATTEMPTS_IF_NOBODY_ANSWERS + 1:
                logger.info("%s keeps failing (%s); trying again.", title, _reason(error))
        time.sleep(FIRST_PAUSE_SECONDS * 2 ** (attempt - 1) * random.uniform(0.75, 1.25))


class RetriedFile(io.BufferedIOBase):
    """This remote file fetches its parts as they are read, each with retries."""

    def __init__(self, file: IO[bytes], title: str) -> None:
        self._file, self._title = file, title

    def read(self, size: int | None = -1) -> bytes:
        start = self._file.tell()

        def attempt() -> bytes:
            self._file.seek(start)
            return self._file.read(-1 if size is None else size)

        return retried(attempt, self._title)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._file.close()
        super().close()


def _may_pass(error: BaseException) -> bool:
    if (status := status_of(error)) is not None:
        return status in _PASSING_STATUSES or code_of(error) in _PASSING_CODES
    if isinstance(error, ssl.SSLCertVerificationError):
        return False
    return any(kind.__name__ in _PASSING_ERRORS for kind in type(error).__mro__)


def status_of(error: BaseException) -> int | None:
    """Return the HTTP status. aiohttp puts it on the error, and s3fs on the error's cause."""
    response = getattr(error.__cause__ or error, "response", None)
    if isinstance(response, dict):
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return getattr(error, "status", None)


def code_of(error: BaseException) -> str | None:
    """Return S3's name for the failure, such as NoSuchBucket."""
    response = getattr(error.__cause__ or error, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None


def is_from_network(error: BaseException) -> bool:
    """Recognise a client's own error, or an OSError that fsspec has made of one."""
    libraries = {type(link).__module__.partition(".")[0] for link in (error, error.__cause__)}
    return not libraries.isdisjoint(_CLIENTS) or isinstance(error, ConnectionError | TimeoutError)


def _nobody_answers(error: BaseException) -> bool:
    cause = getattr(error, "os_error", error)
    return (
        isinstance(cause, socket.gaierror)
        or getattr(cause, "errno", None) == errno.ECONNREFUSED
        or type(error).__name__ == "EndpointConnectionError"
    )


def _reason(error: BaseException) -> str:
    """Return the reason without the client's own words, which may quote a password."""
    if (status := status_of(error)) is not None:
        return f"status {status}"
    if _nobody_answers(error):
        return "no server answers"
    return "timed out" if isinstance(error, TimeoutError) else "the connection was dropped"
