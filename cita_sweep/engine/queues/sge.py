"""This module follows and cancels jobs on Grid Engine."""

import re
from xml.etree import ElementTree

from cita_sweep.engine.queues.asking import JobState, ask, user

SUBMITTED = r"(?s)(?:.*Your job )?(?P<job_id>\d+)"


async def states(ids: list[str]) -> dict[str, JobState]:
    listed = await _listing()
    # Only a request by number tells an error's reason, and escapes the filters in .sge_qstat.
    unclear = [job for job in ids if job not in listed or "E" in listed[job]]
    errors = await _errors(unclear) if unclear else {}
    found = {}
    for job in ids:
        if job in listed:
            if "d" not in listed[job]:  # is being deleted
                found[job] = JobState(listed[job], errors.get(job, ""), "E" in listed[job])
        elif job in errors:
            found[job] = JobState("queued", errors[job], is_error=bool(errors[job]))
    return found


def cancel_command(job: str) -> list[str]:
    return ["qdel", job]


async def _listing() -> dict[str, str]:
    try:
        root = ElementTree.fromstring(await ask("qstat", "-xml", "-s", "a", "-u", user()))
    except ElementTree.ParseError as error:
        raise OSError(f"qstat -xml gives no valid XML ({error})") from None
    jobs = root.iter("job_list")
    return {job.findtext("JB_job_number", ""): job.findtext("state", "") for job in jobs}


async def _errors(ids: list[str]) -> dict[str, str]:
    """Return the reason for each existing job's error, or an empty text."""
    described = await ask("qstat", "-j", ",".join(ids), gone=("jobs do not exist",))
    errors = {}
    for job, text in re.findall(r"(?ms)^job_number:\s*(\d+)(.*?)(?=^job_number:|\Z)", described):
        # The reason may follow a time, and a user's and a process's number.
        reason = re.search(r"(?m)^error reason\s+\d+:\s*(?:.*?\[\d+:\d+\]: )?(.*)", text)
        errors[job] = reason[1].strip() if reason else ""
    return errors
