"""A claim lets only one run at a time into a store, and dies with its run.

File locks do not exist on S3 and are often off on parallel file systems, so the claim is a small
file whose owner keeps rewriting it. A run that falls silent for long, as a suspended one does, may
lose it; so every write first checks whose it is.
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
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from cita_sweep.errors import InputError, RunError, option
from cita_sweep.io import files, locations

CLAIM_FILE = ".claim"
BEAT_SECONDS = 2.0
PATIENCE_SECONDS = 20.0  # how long another machine's claim is watched for a beat
_BLANK_SECONDS = 2.0  # and an empty one, which is a moment old or dead

logger = logging.getLogger(__name__)
_last_seen: dict[str, float] = {}  # when this process last found a run's remote claim in place
Owner = dict[str, Any]


@dataclass(frozen=True)
class Held:
    """This is a run's hold on a store. It travels with the tasks."""

    location: str
    run: str

    def check(self) -> None:
        """Raise RunError if the store is no longer this run's."""
        now = time.time()  # the monotonic clock stands still while a machine is suspended
        if 0 <= now - _last_seen.get(self.run, 0) < BEAT_SECONDS:
            return
        holder = _read(self.location, CLAIM_FILE) or {}
        if holder.get("run") != self.run:
            taker = f"another ({described(holder)}) took it" if holder else "its claim is gone"
            raise RunError(
                f"This run no longer holds {locations.shown(self.location)}: {taker}. "
                "It has stopped writing."
            )
        if locations.is_url(self.location):  # a request for each chunk would double the traffic
            _last_seen[self.run] = now


@contextmanager
def claim(location: str) -> Iterator[Held]:
    owner = new_owner()
    run = owner["run"]
    is_new_folder = not locations.is_url(location) and not os.path.exists(location)
    stop = threading.Event()

    def keep_beating() -> None:
        beat = 0
        while not stop.wait(BEAT_SECONDS):
            beat += 1
            with suppress(Exception):  # the run's own writes will report it
                _beat(location, owner, beat)

    heart = threading.Thread(target=keep_beating, daemon=True)
    try:
        _acquire(location, CLAIM_FILE, owner)
        heart.start()
        yield Held(location, run)
    finally:
        stop.set()
        if heart.is_alive():
            heart.join()
        _last_seen.pop(run, None)
        with suppress(Exception):  # a claim that stays behind is taken over
            if _is_own(_read(location, CLAIM_FILE), owner):
                files.remove(location, CLAIM_FILE)
            if is_new_folder:
                os.rmdir(location)  # succeeds only if the run wrote nothing


def _acquire(location: str, name: str, owner: Owner) -> None:
    holder = None
    for _ in range(5):
        files.write_if_absent(location, name, _text(owner))
        # The file is the judge: a server may apply a write and still answer that it failed.
        holder = _read(location, name)
        if _is_own(holder, owner):
            return
        if holder is None:
            continue
        if _is_alive(location, name, holder):
            break
        # Several runs may find it dead. The right to replace it is a claim in its turn.
        succession = f"{name}.after-{holder.get('run', 'nobody')}"
        _acquire(location, succession, owner)
        try:
            if _read(location, name) == holder:
                files.write(location, name, _text(owner))
        finally:
            files.remove(location, succession)
    raise InputError(
        f"{locations.shown(location)} is in use by another run ({described(holder or {})}). Wait "
        f"for it, or choose another {option('out')}."
    )


def _beat(location: str, owner: Owner, beat: int) -> None:
    if locations.is_url(location):
        if _is_own(_read(location, CLAIM_FILE), owner):
            files.write(location, CLAIM_FILE, _text(owner, beat))
        return
    # In place: a successor's claim is another file, which no late beat can then overwrite.
    with open(f"{location}/{CLAIM_FILE}", "r+b") as file:
        if _is_own(json.load(file), owner):
            file.seek(0)
            file.write(_text(owner, beat))


def _text(owner: Owner, beat: int = 0) -> bytes:
    """Return JSON of one length, so that it is valid even while a write is in progress."""
    return json.dumps({**owner, "beat": f"{beat:012}"}).encode()


def _read(location: str, name: str) -> Owner | None:
    if (content := files.read(location, name)) is None:
        return None
    with suppress(ValueError):
        if isinstance(holder := json.loads(content), dict):
            return holder
    return {}


def _is_own(holder: Owner | None, owner: Owner) -> bool:
    return holder is not None and holder.get("run") == owner["run"]


def _is_alive(location: str, name: str, holder: Owner) -> bool:
    if (is_known_to_run := is_running(holder)) is not None:
        return is_known_to_run
    if holder:
        logger.info("This store is claimed by %s; checking whether it is alive.", described(holder))
    # Watching for a change needs no agreed clock.
    deadline = time.monotonic() + (PATIENCE_SECONDS if holder else _BLANK_SECONDS)
    while time.monotonic() < deadline:
        time.sleep(0.2 if holder else 0.01)
        if (latest := _read(location, name)) != holder:
            return latest is not None
    return False


def new_owner() -> Owner:
    pid = os.getpid()
    return {"run": uuid.uuid4().hex, **_machine(), "pid": pid, "born": _born(pid)}


def described(holder: Owner) -> str:
    host = holder.get("host", "this machine ").rsplit(" ", 1)[0]
    return f"process {holder.get('pid', 'unknown')} on {host}"


def is_running(holder: Owner) -> bool | None:
    """Return whether a claim's holder is running, or None unless this machine can be sure."""
    pid, born = holder.get("pid"), holder.get("born")
    if not isinstance(pid, int) or any(holder.get(k) != v for k, v in _machine().items()):
        return None
    if _has_ended(pid):
        return False
    # Another birth is a reused process id, or the same process after the clock was set.
    found = _born(pid)
    return True if found and born and abs(found - born) < 2 else None


def _has_ended(pid: int) -> bool:
    with suppress(psutil.Error):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    if os.name != "posix":
        return not psutil.pid_exists(pid)
    try:
        os.kill(pid, 0)  # sends nothing; a login node may hide others' processes in /proc
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _born(pid: int) -> float | None:
    with suppress(psutil.Error):
        return psutil.Process(pid).create_time()
    return None


def _machine() -> dict[str, str]:
    """Machines may share a name and the number of a namespace, and containers may share a boot."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        boot = f"{psutil.boot_time():.0f}"
    return {"host": f"{socket.gethostname()} {namespace}", "boot": boot}
