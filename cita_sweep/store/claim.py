"""One run at a time in a store, by a claim that dies with its run.

File locks do not exist on S3 and are often off on parallel file systems, so the claim is a small
file whose owner keeps rewriting it. Should two runs ever slip past each other, they write the
same bytes to the same chunks.
"""

import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from cita_sweep import locations
from cita_sweep.errors import InputError

CLAIM_FILE = ".claim"
BEAT_SECONDS = 2.0
PATIENCE_SECONDS = 20.0  # how long another machine's claim is watched for a beat

logger = logging.getLogger(__name__)


@contextmanager
def claim(location: str) -> Iterator[None]:
    filesystem, root = locations.filesystem(location)
    path = f"{root}/{CLAIM_FILE}"
    owner = {
        "run": uuid.uuid4().hex,
        "host": _host(),
        "pid": os.getpid(),
        "born": _born(os.getpid()),
    }
    is_new_folder = not locations.is_url(location) and not os.path.exists(root)
    if is_new_folder:
        os.makedirs(root, exist_ok=True)
    _acquire(filesystem, path, owner, locations.shown(location))
    stop = threading.Event()

    def keep_beating() -> None:
        beat = 0
        while not stop.wait(BEAT_SECONDS):
            beat += 1
            with suppress(OSError):  # the run's own writes will report a full disk
                filesystem.pipe_file(f"{path}.next", json.dumps({**owner, "beat": beat}).encode())
                filesystem.mv(f"{path}.next", path)

    heart = threading.Thread(target=keep_beating, daemon=True)
    heart.start()
    try:
        yield
    finally:
        stop.set()
        heart.join()
        for leftover in (f"{path}.next", path):
            with suppress(OSError):
                filesystem.rm_file(leftover)
        if is_new_folder:
            with suppress(OSError):
                os.rmdir(root)  # succeeds only if the run wrote nothing


def _acquire(filesystem: Any, path: str, owner: dict[str, Any], title: str) -> None:
    for _ in range(3):
        try:
            return filesystem.pipe_file(path, json.dumps(owner).encode(), mode="create")
        except FileExistsError:
            holder = _read(filesystem, path)
        if _is_alive(filesystem, path, holder):
            break
        with suppress(FileNotFoundError):
            filesystem.rm_file(path)
    raise InputError(
        f"{title} is in use by another run (process {holder.get('pid', 'unknown')} on "
        f"{holder.get('host', 'this machine').partition(' ')[0]}). Wait for it, "
        "or choose another --out."
    )


def _read(filesystem: Any, path: str) -> dict[str, Any]:
    try:
        return json.loads(filesystem.cat_file(path))
    except (FileNotFoundError, ValueError):
        return {}


def _is_alive(filesystem: Any, path: str, holder: dict[str, Any]) -> bool:
    if holder.get("host") == _host():
        born = _born(holder["pid"])
        return born is not None and abs(born - holder["born"]) < 2  # process ids are reused
    if holder:
        logger.info("Another machine has claimed this store; checking whether its run is alive.")
    # Watching for a change needs no agreed clock. An empty claim is a moment old, or dead.
    deadline = time.monotonic() + (PATIENCE_SECONDS if holder else 1)
    while time.monotonic() < deadline:
        time.sleep(0.2)
        if (latest := _read(filesystem, path)) != holder:
            return bool(latest)
    return False


def _born(pid: int) -> float | None:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return process.create_time()
    return None


def _host() -> str:
    """Containers may share a host name without seeing each other's processes."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace}"
