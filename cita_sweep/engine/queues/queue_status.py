"""This module finds the states and logs of our jobs in any queue, and cancels them.

Each queue has a module with `states`, `cancel_command` and `SUBMITTED`. The last finds a job's id
in the answer to a submission, after whatever a site prints first.
"""

import re
from contextlib import suppress
from pathlib import Path

from cita_sweep.engine.queues import lsf, pbs, sge, slurm
from cita_sweep.engine.queues.asking import JobState, ask
from cita_sweep.engine.queues.jobqueue_internals import QueuedJob

_QUEUES = {"slurm": slurm, "pbs": pbs, "sge": sge, "lsf": lsf}
_CANCEL_SECONDS = 120  # long, since a job that is left behind costs its owner


def id_pattern(queue: str) -> str:
    return _QUEUES[queue].SUBMITTED


async def job_states(queue: str, ids: list[str]) -> dict[str, JobState]:
    """Return the state of each job that has not ended. Raise OSError if the queue does not say."""
    return await _QUEUES[queue].states(ids)


async def cancel_job(queue: str, job: QueuedJob) -> None:
    with suppress(OSError):  # as when it has ended already
        await ask(*_QUEUES[queue].cancel_command(job.id), seconds=_CANCEL_SECONDS)


async def log_of(queue: str, job: QueuedJob) -> str:
    """Say where a job's log is, and how it ends."""
    folder, number = Path(job.log_directory or "").absolute(), re.split(r"\D", job.id)[0]
    named = re.compile(rf"(.*\D)?{number}(\.err|\.out|\..*\.(ER|OU))|.*\.[eo]{number}")
    paths = [path for path in folder.glob(f"*{number}*") if named.fullmatch(path.name)]
    if queue == "slurm":
        with suppress(OSError):
            paths += map(Path, await slurm.log_paths(job.id))
    for path in sorted(paths):  # errors before output
        with suppress(OSError):
            if lines := path.read_text(errors="replace").strip().splitlines()[-3:]:
                return f"Its log is {path}" + "".join(f"\n  {line[:200]}" for line in lines)
    if paths:
        return f"Its log, {paths[0]}, is empty or out of reach."
    return f"Its log should be in {folder}, and is not."
