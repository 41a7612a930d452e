"""On PBS and Torque, a job's id names its server, as in "77.head": not always the default one."""

import re

from cita_sweep.engine.queues.asking import JobState, ask

SUBMITTED = r"(?ms)(?:.*^(?=\d+(?:\.\S+)?\s*$))?(?P<job_id>\d+(?:\.\S+)?)"
_ENDED = ("C", "E", "F", "X")
# "Can Never Run" is no error: it goes by the nodes of the moment, and a cluster may add some.
_GIVEN_UP = "too many failed attempts"


async def states(ids: list[str]) -> dict[str, JobState]:
    ours = {job.partition(".")[0]: job for job in ids}  # qstat may spell the server otherwise
    listing = await ask("qstat", "-f", *ids, gone=("Unknown Job Id", "Job has finished"))
    unwrapped = listing.replace("\n\t", "")
    found = {}
    for number, text in re.findall(r"(?ms)^Job Id: *(\d+)(.*?)(?=^Job Id:|\Z)", unwrapped):
        fields = dict(re.findall(r"(?m)^ +(job_state|comment) = (.*)$", text))
        state, comment = fields.get("job_state", "queued"), fields.get("comment", "")
        if number in ours and state not in _ENDED:
            is_error = state == "H" and _GIVEN_UP in comment
            # A running job's comment only says when and where it started.
            found[ours[number]] = JobState(state, "" if state == "R" else comment, is_error)
    return found


def cancel_command(job: str) -> list[str]:
    return ["qdel", job]
