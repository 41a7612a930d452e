"""This pool keeps as many jobs in a queue as the work that is left can use.

Dask's own scaling is not used. It counts jobs by their workers' names, which differ when a job has
several, and it sees only the few tasks that a run has in flight.
"""

import asyncio
import logging
import math
import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from toolz import partition_all

from cita_sweep.engine.dask_internals import WorkerStatus, address_for_workers, workers_of
from cita_sweep.engine.pool import Pool
from cita_sweep.engine.queues.asking import JobState
from cita_sweep.engine.queues.jobqueue_internals import QueuedJob, submit_job
from cita_sweep.engine.queues.queue_status import cancel_job, id_pattern, job_states, log_of
from cita_sweep.errors import RunError, counted, option

POLL_SECONDS = 0.5
SPARE_SECONDS = 60.0  # how long more jobs than the work needs are kept, in case it grows again
MOST_FAILURES = 3  # in a row, with no worker at work
_JOBS_AT_ONCE = 8  # submitted or cancelled
_SUBMITTED, _ENDED = JobState("submitted"), JobState("ended")

logger = logging.getLogger(__name__)


@dataclass
class _TrackedJob:
    queued: QueuedJob
    submitted: float
    workers: list[WorkerStatus] = field(default_factory=list)
    joined: float | None = None
    last_had_workers: float = 0
    state: JobState = _SUBMITTED
    absences: int = 0  # from the queue's listings, in a row

    @property
    def may_join(self) -> bool:
        return not (self.absences or self.joined or self.state.is_error)


class QueuePool(Pool):
    """Its coroutines run in the scheduler's event loop."""

    def __init__(self, cluster: Any, queue: str, most_workers: int, walltime: float) -> None:
        super().__init__(cluster)
        self._queue, self._most_workers, self._walltime = queue, most_workers, walltime
        self._jobs: dict[str, _TrackedJob] = {}
        self._numbers = count()
        self._tasks = 0
        self._failures = 0  # to submit or to join, since a job last joined
        self._timed_out_jobs = 0  # jobs that lived out their time since a task last finished
        self._asked = self._next_submission = self._last_needed_all = 0.0
        self._trouble = ""
        self._closing = False

    def expect(self, tasks: int) -> None:
        self._tasks, self._timed_out_jobs = tasks, 0

    def check(self) -> None:
        if self._keeper.done():
            self._keeper.result()

    def report(self) -> str:
        states = Counter(job.state.words for job in list(self._jobs.values()))
        said = ", ".join(f"{counted(n, 'job')} {state}" for state, n in states.items())
        return f"In the queue: {said or 'no job of this run'}. {self._trouble}".strip()

    async def open(self) -> None:
        """The first job shows whether the queue takes any; the rest follow the work."""
        job = await self._submit()
        self._threads, self._processes = job.threads, job.processes
        self._keeper = asyncio.ensure_future(self._keep())

    async def close(self) -> None:
        self._closing = True
        await asyncio.wait([self._keeper])  # a job that is being submitted has no id yet
        self._keeper.exception()
        await self._cancel(list(self._jobs.values()))

    async def _keep(self) -> None:
        while not self._closing:
            self._count_workers()
            await self._ask_the_queue()
            self._count_workers()
            await self._drop_ended_jobs()
            await self._resize()
            await asyncio.sleep(POLL_SECONDS)

    def _count_workers(self) -> None:
        for known in self._jobs.values():
            known.workers = []
        for worker in workers_of(self.cluster):
            name = worker.name  # a job's, with a number after it if the job has several
            if job := self._jobs.get(name) or self._jobs.get(name.rpartition("-")[0]):
                job.workers.append(worker)
                job.last_had_workers = time.monotonic()
                if job.joined is None:
                    job.joined, self._failures, self._next_submission = job.last_had_workers, 0, 0

    async def _ask_the_queue(self) -> None:
        """Ask only if jobs lack workers, and the more seldom the longer they have had none."""
        now = time.monotonic()
        without_workers = [job for job in self._jobs.values() if not job.workers]
        changed = max((max(s.submitted, s.last_had_workers) for s in without_workers), default=None)
        if changed is None or now - self._asked < min(2 + (now - changed) / 10, 60):
            return
        ids = [job.queued.id for job in self._jobs.values()]
        try:
            states, self._trouble = await job_states(self._queue, ids), ""
        except OSError as error:
            self._trouble = f"It cannot be asked: {error}"
        else:
            for job in self._jobs.values():
                job.state = states.get(job.queued.id, _ENDED)
                job.absences = 0 if job.queued.id in states else job.absences + 1
        self._asked = time.monotonic()

    async def _drop_ended_jobs(self) -> None:
        restart_seconds = min(max(self._walltime / 20, 3), 60)  # for a nanny to bring a worker back
        for job in [job for job in self._jobs.values() if not job.workers]:
            if job.joined is None:
                if job.state.is_error:
                    await self._cancel([job])
                    self._fail(f"Job {job.queued.id} cannot run: {job.state.words}.")
                elif job.absences > 1:  # a listing may lag behind a submission
                    await self._cancel([job])
                    log = await log_of(self._queue, job.queued)
                    self._fail(f"Job {job.queued.id} ended before any worker joined. {log}")
            elif job.absences or time.monotonic() - job.last_had_workers > restart_seconds:
                await self._cancel([job])
                if self._tasks and job.last_had_workers - job.submitted > self._walltime / 2:
                    self._timed_out_jobs += 1
        if self._timed_out_jobs >= MOST_FAILURES * self._wanted():
            raise RunError(
                f"{counted(self._timed_out_jobs, 'job')} ran out of time without finishing a task. "
                f"Raise jobqueue.{self._queue}.walltime, or give sweep, benchmark, train or map a "
                f"lower {option('block_size')}."
            )

    def _fail(self, problem: str) -> None:
        """One bad node or a full queue is no reason to stop the jobs that work."""
        self._failures += 1
        is_hopeful = any(job.workers or job.may_join for job in self._jobs.values())
        if self._failures >= MOST_FAILURES and not is_hopeful:
            raise RunError(
                f"{problem}\nCheck jobqueue.{self._queue} in Dask's configuration, "
                "and its job-script-prologue."
            )
        if self._failures <= MOST_FAILURES:
            logger.info("%s", problem)
        self._next_submission = time.monotonic() + 2 ** min(self._failures, 7)

    def _wanted(self) -> int:
        workers = min(math.ceil(self._tasks / self._threads), self._most_workers)
        return max(math.ceil(workers / self._processes), 1)

    async def _resize(self) -> None:
        lacking, now = self._wanted() - len(self._jobs), time.monotonic()
        if lacking >= 0:
            self._last_needed_all = now
        if lacking > 0 and now >= self._next_submission:
            try:
                for _ in range(1 if self._failures else min(lacking, _JOBS_AT_ONCE)):
                    await self._submit()
            except (OSError, RuntimeError, ValueError) as error:
                reason = str(error).strip().rpartition("stderr:")[2].strip()
                self._fail(f"The queue refused a job: {reason}")
        elif now - self._last_needed_all > SPARE_SECONDS:
            idle = [
                job
                for job in self._jobs.values()
                if not any(worker.is_busy for worker in job.workers)
            ]
            await self._cancel(sorted(idle, key=lambda job: len(job.workers))[:-lacking])

    async def _submit(self) -> QueuedJob:
        name = f"{self.cluster.name}-job{next(self._numbers)}"
        address = address_for_workers(self.cluster)
        job = await submit_job(self.cluster, address, name, id_pattern(self._queue))
        self._jobs[name] = _TrackedJob(job, time.monotonic())
        return job

    async def _cancel(self, jobs: list[_TrackedJob]) -> None:
        for some in partition_all(_JOBS_AT_ONCE, jobs):
            await asyncio.gather(*(cancel_job(self._queue, job.queued) for job in some))
            for job in some:
                del self._jobs[job.queued.name]
