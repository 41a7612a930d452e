"""This module follows and cancels jobs on LSF."""

import re

from cita_sweep.engine.queues.asking import JobState, ask

SUBMITTED = r"(?s)(?:.*Job <(?=\d+> is submitted))?(?P<job_id>\d+)"
_GONE = ("is not found", "job found")
_ENDED = ("DONE", "EXIT")
_HOST_IS_LOST = ("UNKWN", "ZOMBI")
_HELD_BY_A_PERSON = re.compile(r"suspended by (the )?(user|(LSF )?admin)", re.IGNORECASE)


async def states(ids: list[str]) -> dict[str, JobState]:
    listing = await ask("bjobs", "-noheader", "-o", "jobid stat", *ids, gone=_GONE)
    found = {}
    for job, state in re.findall(r"(?m)^\s*(\d+) +([A-Z]+)\s*$", listing):
        if state == "PSUSP":
            found[job] = await _suspension(job)
        elif state not in _ENDED:
            found[job] = JobState(state, is_error=state in _HOST_IS_LOST)
    return found


def cancel_command(job: str) -> list[str]:
    return ["bkill", job]


async def _suspension(job: str) -> JobState:
    """Return a suspended job's state. LSF itself suspends one that it often fails to start."""
    described = await ask("bjobs", "-p", job, gone=_GONE)
    reason = " ".join(re.findall(r"(?m)^ +([A-Za-z].*?);?\s*$", described))
    return JobState("PSUSP", reason, bool(reason) and not _HELD_BY_A_PERSON.search(reason))
