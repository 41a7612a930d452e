"""This module holds all that is used of Dask's scheduler beyond its public interface.

Each use has a fallback or a clear error, and a test in tests/engine/test_dask_internals.py.
"""

import uuid
from asyncio import AbstractEventLoop
from typing import Any, NamedTuple

import distributed
from distributed import Client, Scheduler
from distributed.scheduler import TaskState

from cita_sweep.errors import RunError


class WorkerStatus(NamedTuple):
    name: str
    is_busy: bool


def event_loop_of(owner: Any) -> AbstractEventLoop:
    """Return the event loop of a client or a cluster."""
    try:
        return owner.loop.asyncio_loop
    except AttributeError as error:
        raise _unknown_release(error) from None


def running_threads(client: Client) -> dict[str, int]:
    """Return the threads of each worker that takes tasks, and so is neither paused nor closing."""
    if hasattr(Scheduler, "get_ncores_running"):
        return client.sync(client.scheduler.ncores_running)
    # This sends every worker's metrics too, which is slow on a large cluster.
    workers = client.scheduler_info(n_workers=-1)["workers"]
    return {address: w["nthreads"] for address, w in workers.items() if w["status"] == "running"}


def can_wake_stranded_tasks() -> bool:
    """Return whether a task may name a worker, without the risk of waiting for it for ever."""
    needed = (
        (Scheduler, "unrunnable"),
        (Scheduler, "transitions"),
        (TaskState, "loose_restrictions"),
    )
    return all(hasattr(owner, name) for owner, name in needed)


def wake_stranded_tasks(client: Client) -> None:
    """Free the tasks that once found no worker, which Dask keeps for one who may be dead."""
    try:
        client.run_on_scheduler(_wake)
    except (AttributeError, TypeError, KeyError) as error:
        raise _unknown_release(error) from None


def _wake(dask_scheduler: Any) -> None:
    stranded = [task.key for task in dask_scheduler.unrunnable if task.loose_restrictions]
    dask_scheduler.transitions(dict.fromkeys(stranded, "processing"), f"wake-{uuid.uuid4().hex}")


def workers_of(cluster: Any) -> list[WorkerStatus]:
    """Return the workers. Call it within the event loop of a scheduler in this process."""
    try:
        workers = cluster.scheduler.workers.values()
        return [WorkerStatus(str(worker.name), bool(worker.processing)) for worker in workers]
    except AttributeError as error:
        raise _unknown_release(error) from None


def address_for_workers(cluster: Any) -> str:
    return getattr(cluster.scheduler, "contact_address", None) or cluster.scheduler_address


def _unknown_release(error: Exception) -> RunError:
    return RunError(
        f"distributed {distributed.__version__} has changed a part that cita-sweep relies on "
        f"({error}). Upgrade cita-sweep, or install an earlier dask and distributed."
    )
