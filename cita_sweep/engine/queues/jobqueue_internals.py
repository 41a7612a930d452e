"""This module holds all that is used of dask-jobqueue beyond its public interface.

Its own scaling cannot be used (see `queue_pool`), so jobs are made one by one from its recipe.
Each assumption has a test in tests/engine/test_jobqueue_internals.py.
"""

import signal
from dataclasses import dataclass
from typing import Any

from cita_sweep.errors import InputError, option, require_extra

_JOB_PARTS = (
    "job_id",
    "job_id_regexp",
    "worker_processes",
    "worker_process_threads",
    "log_directory",
)


@dataclass(frozen=True)
class QueuedJob:
    name: str
    id: str  # with its cluster or server, if the queue names one
    processes: int
    threads: int  # of each process
    log_directory: str | None


def cluster_class(queue: str) -> Any:
    """The first call must be in the main thread: on import, dask-jobqueue makes Ctrl-C exit 0."""
    require_extra("dask_jobqueue", "jobqueue", option("cluster", queue))
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return getattr(dask_jobqueue, f"{queue.upper()}Cluster")


def submit_command(queue: str) -> str:
    try:
        return cluster_class(queue).job_cls.submit_command
    except AttributeError as error:
        raise _unknown_release(error) from None


async def submit_job(cluster: Any, scheduler_address: str, name: str, id_pattern: str) -> QueuedJob:
    try:
        job = cluster.new_spec["cls"](scheduler_address, name=name, **cluster.new_spec["options"])
        for part in _JOB_PARTS:  # before it is submitted, so that none is left in the queue
            getattr(job, part)
    except (AttributeError, KeyError, TypeError) as error:
        raise _unknown_release(error) from None
    job.job_id_regexp = id_pattern  # its own takes the first number, whatever that is
    await job
    threads = max(job.worker_process_threads, 1)
    return QueuedJob(name, job.job_id, job.worker_processes, threads, job.log_directory)


def _unknown_release(error: Exception) -> InputError:
    return InputError(
        f"This release of dask-jobqueue has changed a part that {option('cluster')} relies on "
        f"({error}). Upgrade cita-sweep or install dask-jobqueue 0.9; or start the workers "
        f"yourself, and join them with {option('scheduler')}."
    )
