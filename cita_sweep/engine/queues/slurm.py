"""On SLURM, a job that was sent to a named cluster has an id such as "77 on cluster other"."""

import re

from toolz import groupby

from cita_sweep.engine.queues.asking import JobState, ask, user

SUBMITTED = r"(?s)(?:.*Submitted batch job )?(?P<job_id>\d+(?:(?: on cluster |;)\S+)?)"
_ERROR_STATES = ("REQUEUE_HOLD", "SPECIAL_EXIT")
# The reasons for which a pending job can never start. Any other may pass: limits on all of a user's
# or group's jobs, and whatever is down. PartitionNodeLimit is also given for drained nodes.
# SLURM gives some as a sentence, in which it may put underscores for spaces.
_ERROR_REASONS = re.compile(
    r"requeued.held|JobHoldMaxRequeue|DependencyNeverSatisfied|InvalidAccount|InvalidQOS|DeadLine"
    r"|ReservationDeleted|Reservation.*was.deleted"
)
_UNFIT_FOR_PARTITION = re.compile(
    r"BadConstraints|PartitionConfig|PartitionTimeLimit|MaxMemPerLimit"
    r"|(QOS|Assoc)Max\w+Per(Job|Node)|QOSMin"
    r"|(Account|QOS)NotAllowed|permitted.to.use.this.partition"
)


async def states(ids: list[str]) -> dict[str, JobState]:
    found = {}
    for cluster, some in groupby(_cluster_option, ids).items():
        ours = {_number(job): job for job in some}
        options = ("--noheader", "--all", "--format=%i|%T|%P|%r", f"--user={user()}")
        listing = await ask("squeue", *options, *cluster)
        rows = re.findall(r"(?m)^\s*(\d+)[^|\n]*\|(\w+)\|(.*?)\|(.*)$", listing)
        for number, state, partitions, reason in rows:
            if number in ours and state != "COMPLETING":
                found[ours[number]] = _state(state, partitions, reason.strip())
    return found


def cancel_command(job: str) -> list[str]:
    return ["scancel", *_cluster_option(job), _number(job)]


async def log_paths(job: str) -> list[str]:
    described = await ask("scontrol", *_cluster_option(job), "show", "job", _number(job))
    return re.findall(r"(?m)^\s*StdErr=(.+)$", described)


def _state(state: str, partitions: str, reason: str) -> JobState:
    # With several partitions, the reason is that of only one, and another may take the job.
    fits_nowhere = _UNFIT_FOR_PARTITION.search(reason) and "," not in partitions
    is_stuck = state == "PENDING" and bool(fits_nowhere or _ERROR_REASONS.search(reason))
    return JobState(state, "" if reason == "None" else reason, is_stuck or state in _ERROR_STATES)


def _number(job: str) -> str:
    return re.split("[ ;]", job)[0]


def _cluster_option(job: str) -> tuple[str, ...]:
    _, *cluster = re.split(" on cluster |;", job)  # the second form is that of --parsable
    return tuple(f"--clusters={name}" for name in cluster)
