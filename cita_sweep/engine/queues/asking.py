"""This module runs a queue's own programs, which report each job's state."""

import asyncio
import getpass
import os
from contextlib import suppress
from dataclasses import dataclass

# A user's defaults for these programs could hide our jobs, or spare them from being cancelled.
_USERS_DEFAULTS = ("SQUEUE_", "SCANCEL_", "LSB_BJOBS_FORMAT")


@dataclass(frozen=True)
class JobState:
    name: str  # the queue's own
    reason: str = ""
    is_error: bool = False  # the job stays in the queue, and waiting will not make it run

    @property
    def words(self) -> str:
        return f"{self.name} ({self.reason})" if self.reason else self.name


def user() -> str:
    try:
        import pwd

        return pwd.getpwuid(os.getuid()).pw_name
    except (ImportError, KeyError):
        return getpass.getuser()


async def ask(*command: str, gone: tuple[str, ...] = (), seconds: float = 20) -> str:
    """Return what a command prints. Raise OSError if it fails, unless only as a job is `gone`."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_USERS_DEFAULTS)}
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        *command, stdin=asyncio.subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=environment
    )
    try:
        streams = await asyncio.wait_for(process.communicate(), seconds)
    except TimeoutError:
        raise OSError(f"{command[0]} does not answer") from None
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
    output, errors = (stream.decode(errors="replace") for stream in streams)
    if process.returncode and not any(words in errors + output for words in gone):
        raise OSError(errors.strip() or f"{command[0]} failed")
    return output
