"""What a job queue says of our jobs, and where it puts their logs."""

import asyncio
import getpass
import os
import re
from contextlib import suppress
from pathlib import Path

from cita_sweep.engine.queues.jobqueue_internals import QueuedJob

_ANSWER_SECONDS = 20
# The command that lists unfinished jobs, one a line with its id first, and the state's columns.
_LISTINGS = {
    "slurm": ("squeue --noheader --all --format=%i|%T|(%r) --user={user}", slice(1, None)),
    "pbs": ("qstat", slice(4, 5)),
    "sge": ("qstat -u {user}", slice(4, 5)),
    "lsf": ("bjobs -a", slice(2, 3)),
}
_ENDED = ("COMPLETING", "C", "E", "F", "DONE", "EXIT")


async def job_states(queue: str) -> dict[str, str]:
    """The state of each job that waits or runs, by id. OSError if the queue does not say."""
    command, columns = _LISTINGS[queue]
    states = {}
    for line in (await _output(*command.format(user=_user()).split())).splitlines():
        words = line.replace("|", " ").removesuffix("(None)").split()
        number, state = re.match(r"\s*(\d+)", line), words[columns]
        if number and state and state[0] not in _ENDED:
            states[number[1]] = " ".join(state)
    return states


async def log_of(queue: str, job: QueuedJob) -> str:
    """Where a job's log is, and how it ends."""
    folder = Path(job.log_directory or "").absolute()
    named = re.compile(rf".*\D{job.id}(\.err|\.out|\..*\.(ER|OU))|.*\.[eo]{job.id}")
    paths = [path for path in folder.glob(f"*{job.id}*") if named.fullmatch(path.name)]
    if queue == "slurm":
        with suppress(OSError):
            described = await _output("scontrol", "show", "job", job.id)
            paths += map(Path, re.findall(r"^\s*StdErr=(.+)$", described, re.MULTILINE))
    for path in sorted(paths):  # errors before output
        with suppress(OSError):
            if lines := path.read_text(errors="replace").strip().splitlines()[-3:]:
                return f"Its log is {path}" + "".join(f"\n  {line[:200]}" for line in lines)
    if paths:
        return f"Its log, {paths[0]}, is empty or out of reach."
    return f"Its log should be in {folder}, and is not."


def _user() -> str:
    try:
        import pwd

        return pwd.getpwuid(os.getuid()).pw_name
    except (ImportError, KeyError):
        return getpass.getuser()


async def _output(*command: str) -> str:
    # A user's own defaults for squeue could hide our jobs, which would then be taken for dead.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        *command, stdout=pipe, stderr=pipe, env=environment
    )
    try:
        output, errors = await asyncio.wait_for(process.communicate(), _ANSWER_SECONDS)
    except TimeoutError:
        raise OSError(f"{command[0]} does not answer") from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
    if process.returncode and b"job found" not in errors:  # LSF's way to say that there is none
        raise OSError(errors.decode(errors="replace").strip() or f"{command[0]} failed")
    return output.decode(errors="replace")
