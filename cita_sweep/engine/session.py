"""A session is a running Dask cluster. All waiting on it happens here, and never in silence."""

import asyncio
import gc
import json
import logging
import time
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, suppress
from typing import Any

import dask
from distributed import Client, KilledWorker

from cita_sweep.engine import dask_internals
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.engine.pool import Pool, local_pool
from cita_sweep.engine.queues.starting import queue_pool
from cita_sweep.errors import InputError, RunError, option
from cita_sweep.io import locations

RETRIES = 3  # beyond the scheduler's own, for a task whose workers keep dying
POLL_SECONDS = 1.0  # between counts of the workers
FIRST_NOTICE_SECONDS, NOTICE_SECONDS = 5.0, 15.0
_GONE = "The cluster's scheduler went away."

logger = logging.getLogger(__name__)


class Session:
    def __init__(self, client: Client, pool: Pool) -> None:
        self.client, self.pool = client, pool
        self.threads: dict[str, int] = {}  # of each worker that takes tasks
        self._address = locations.redact(client.scheduler.address)
        self._polled = self._noticed = -float("inf")
        self._last_had_workers = time.monotonic()

    def wait_for_a_worker(self) -> None:
        self.poll(at_once=True)
        if not self.threads:
            logger.info("Waiting for a worker to join %s.", self._address)
        while not self.threads:
            time.sleep(POLL_SECONDS / 5)
            self.poll(at_once=True)

    def poll(self, at_once: bool = False) -> None:
        """Count the workers, say so if there are none, and raise if none will come."""
        self.pool.check()
        now = time.monotonic()
        if now - self._polled < POLL_SECONDS and not at_once:
            return
        try:
            self.threads = dask_internals.running_threads(self.client)
        except (OSError, RuntimeError, AttributeError):  # a closed client has no scheduler
            raise RunError(_GONE) from None
        self._polled = now
        if self.threads:
            self._last_had_workers = now
        waited = now - self._last_had_workers
        # Notices thin out with time, so that a night in the queue leaves a readable log.
        if waited > FIRST_NOTICE_SECONDS and now - self._noticed > max(NOTICE_SECONDS, waited / 20):
            self._noticed = now
            paused = "Those there are have paused for lack of memory."
            report = paused if self.client.nthreads() else self.pool.report()
            lasting = f"{waited:.0f} s" if waited < 300 else f"{waited / 60:.0f} min"
            logger.info("%s", f"No worker for {lasting} at {self._address}. {report}".strip())

    def outcome(self, task: Any, fetch: bool = True) -> "Future[Any]":
        """Return a Dask future's outcome, as a future that can be waited on with a time limit.

        Without `fetch`, success is None, and the scheduler need not ask the worker for anything.
        """
        loop = dask_internals.event_loop_of(self.client)
        return asyncio.run_coroutine_threadsafe(_outcome(task, fetch), loop)


async def _outcome(task: Any, fetch: bool) -> Any:
    try:
        for _ in range(RETRIES + 1):
            try:
                if await task.exception() is None and task.status == "finished" and not fetch:
                    return None
                return await _fetched(task)
            except KilledWorker:
                await _retry(task)
    except CancelledError:
        raise RunError(_GONE) from None
    finally:
        task.release()  # now, and not when the last traceback that holds it is collected
    raise RunError("Workers keep dying on one task. Give them more memory or walltime.")


async def _fetched(task: Any) -> Any:
    """Dask logs a traceback if a fetch is cancelled. Releasing the task ends it quietly."""
    fetching = asyncio.ensure_future(task)
    fetching.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([fetching])  # which, when it is cancelled, leaves `fetching` alone
    return fetching.result()


async def _retry(task: Any) -> None:
    try:
        await task.retry()
    except KeyError:  # Dask has retried a failed input too, and looks for our future of it
        if task.status == "error":
            with suppress(KeyError):
                await task.retry()


def open_session(stack: ExitStack, options: ClusterOptions, client: Client | None) -> Session:
    """Start or join a cluster. What is opened here closes with `stack`."""
    pool, workers = Pool(), options.worker_count
    # Dask's debugging logs would keep the last thousand tasks alive, with their arguments.
    stack.enter_context(dask.config.set({"distributed.admin.low-level-log-length": 16}))
    # Pixels that only the client has travel inside their tasks, a bounded number at a time.
    stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}))
    if client is None and options.scheduler:
        client = _join(stack, options.scheduler)
    elif client is None:
        pool = stack.enter_context(
            queue_pool(options.cluster, workers)
            if options.cluster
            else local_pool(workers, options.processes, options.local_memory_per_worker)
        )
        client = _connect(stack, pool.cluster)
    return Session(client, pool)


def _connect(stack: ExitStack, target: Any) -> Client:
    client = Client(target, set_as_default=False)
    stack.callback(client.close)  # its own context cannot be left from another thread
    return client


def _join(stack: ExitStack, scheduler: str) -> Client:
    address = scheduler
    with suppress(OSError, ValueError, KeyError, TypeError), open(scheduler) as file:
        address = json.load(file)["address"]
    if ":" not in address:
        raise InputError(
            f"{option('scheduler', scheduler)} is neither a scheduler file nor an address "
            "(tcp://host:8786)."
        )
    logger.info("Joining %s.", locations.redact(address))
    try:
        return _connect(stack, address)
    except (OSError, ValueError, TypeError, RuntimeError, KeyError) as error:
        reason = f"{option('scheduler', locations.redact(scheduler))} cannot be joined: "
        reason += locations.redact(str(error))
    gc.collect()  # a half-made client that lives until exit hangs there for a minute
    raise InputError(f"{reason}. Check that it runs, and Dask's TLS settings if it uses TLS.")
