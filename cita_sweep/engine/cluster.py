"""The Dask cluster of a run: given, joined, started on a job queue, or local."""

import gc
import json
import logging
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from multiprocessing import resource_tracker
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, default_client
from distributed.system import MEMORY_LIMIT
from threadpoolctl import threadpool_limits
from toolz import partition_all

from cita_sweep import locations
from cita_sweep.engine.job_queue import queue_cluster
from cita_sweep.engine.options import ClusterOptions
from cita_sweep.errors import InputError, counted, warn

DEFAULT_QUEUE_WORKERS = 8
_LOOPBACK = "127.0.0.1:0"

logger = logging.getLogger(__name__)


def worker_count(requested: int | None, queue: str | None) -> int:
    on_this_machine = min(CPU_COUNT, max(MEMORY_LIMIT // 2**30, 1))  # a gigabyte each
    return requested or (DEFAULT_QUEUE_WORKERS if queue else on_this_machine)


class Cluster(ExitStack):
    """Connects on first use, so that bad input is refused without waiting for workers."""

    def __init__(self, options: ClusterOptions, client: Client | None = None) -> None:
        super().__init__()
        self._options = options
        if client is None and not (options.scheduler or options.cluster or options.workers):
            with suppress(ValueError):
                client = default_client()
        self._given = client
        self.is_local = not (client or options.scheduler or options.cluster)
        self.workers = worker_count(options.workers, options.cluster)
        if options.scheduler and options.workers:
            warn("--workers has no effect with --scheduler: the cluster has its own.")

    @property
    def memory_per_worker(self) -> int | None:
        """Known beforehand only on this machine."""
        return MEMORY_LIMIT // self.workers if self.is_local else None

    @cached_property
    def client(self) -> Client:
        # Dask's debugging logs would keep the last thousand tasks alive, with their arguments.
        self.enter_context(dask.config.set({"distributed.admin.low-level-log-length": 16}))
        if self._given is not None:
            client = self._given
        elif self._options.scheduler:
            client = self._join(self._options.scheduler)
        else:
            with _interrupts_held():
                queue = self._options.cluster
                cluster = self.enter_context(
                    queue_cluster(queue, self.workers) if queue else self._on_this_machine()
                )
                client = self.enter_context(Client(cluster, set_as_default=False))
        if not client.nthreads():
            logger.info(
                "Waiting for a worker to join %s.", locations.redact(client.scheduler.address)
            )
            client.wait_for_workers(1)
        return client

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        yield from self.compute(
            dask.delayed(function)(dask.delayed(item, traverse=False)) for item in items
        )

    def compute(self, calls: Any) -> Iterator[Any]:
        """The results of delayed calls, in order, with a bounded number in flight."""
        for batch in partition_all(max(64, 4 * sum(self.client.nthreads().values())), calls):
            yield from self.client.compute(list(batch), sync=True)

    def _join(self, scheduler: str) -> Client:
        address = scheduler
        with suppress(OSError, ValueError, KeyError, TypeError), open(scheduler) as file:
            address = json.load(file)["address"]
        if ":" not in address:
            raise InputError(
                f"--scheduler {scheduler} is neither a scheduler file nor an address (tcp://host:8786)."
            )
        logger.info("Joining %s.", locations.redact(address))
        try:
            return self.enter_context(Client(address, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError, KeyError) as error:
            reason = locations.redact(f"--scheduler {scheduler} cannot be joined: {error}")
        gc.collect()  # a half-made client that lives until exit hangs there for a minute
        raise InputError(f"{reason}. Check that it runs, and Dask's TLS settings if it uses TLS.")

    def _on_this_machine(self) -> Any:
        processes = self._options.processes
        logger.info("Starting %s on this machine.", counted(self.workers, "worker"))
        self.enter_context(dask.config.set(_LOCAL_SETTINGS))
        self.enter_context(threadpool_limits(1))
        return LocalCluster(
            n_workers=self.workers if processes else 1,
            threads_per_worker=1 if processes else self.workers,
            processes=processes,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=_LOOPBACK,
            scheduler_kwargs={"dashboard": False},
            memory_limit=self.memory_per_worker if processes else None,
            silence_logs=logging.CRITICAL,  # failures reach the user once, through their futures
        )


_LOCAL_SETTINGS = {
    "distributed.scheduler.work-stealing-interval": "100ms",  # tasks last a fraction of a second
    "distributed.worker.profile.enabled": False,
    # Dask's default returns each freed array to the kernel, and faulting it in again is slow.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 64 * 2**20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 8 * 2**20,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C reaches every process of the terminal; workers started in here inherit deafness to it.

    The client then closes them in order. An interrupt in the meantime is delivered on leaving.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
