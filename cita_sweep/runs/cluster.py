"""The Dask cluster of a run: given, joined, started on a job queue, or local."""

import gc
import logging
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from multiprocessing import resource_tracker
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security, default_client
from distributed.system import MEMORY_LIMIT
from threadpoolctl import threadpool_limits
from toolz import partition_all

from cita_sweep import locations
from cita_sweep.errors import InputError, RunError, counted, require_extra, warn
from cita_sweep.runs.options import RunOptions

DEFAULT_QUEUE_WORKERS = 8
_LOOPBACK = "127.0.0.1:0"

logger = logging.getLogger(__name__)


def worker_count(requested: int | None, queue: str | None) -> int:
    on_this_machine = min(CPU_COUNT, max(MEMORY_LIMIT // 2**30, 1))  # a gigabyte each
    return requested or (DEFAULT_QUEUE_WORKERS if queue else on_this_machine)


class Cluster(ExitStack):
    """Connects on first use, so that bad input is refused without waiting for workers."""

    def __init__(self, options: RunOptions, client: Client | None = None) -> None:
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
        if self._given is not None:
            client = self._given
        elif self._options.scheduler:
            client = self._join(self._options.scheduler)
        else:
            with _interrupts_held():
                queue = self._options.cluster
                cluster = self._on_queue(queue) if queue else self._on_this_machine()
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
        is_file = os.path.isfile(scheduler)
        if not is_file and ":" not in scheduler:
            raise InputError(
                f"--scheduler {scheduler} is neither a file nor an address (tcp://host:8786)."
            )
        where = {"scheduler_file" if is_file else "address": scheduler}
        try:
            return self.enter_context(Client(**where, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError, KeyError) as error:
            reason = locations.redact(f"--scheduler {scheduler} cannot be joined: {error}")
        gc.collect()  # a half-made client that lives until exit hangs there for a minute
        raise InputError(f"{reason}. Check that it runs, and Dask's TLS settings if it uses TLS.")

    def _on_this_machine(self) -> Any:
        processes = self._options.processes
        logger.info("Starting %s on this machine.", counted(self.workers, "worker"))
        self.enter_context(dask.config.set(_LOCAL_SETTINGS))
        self.enter_context(threadpool_limits(1))
        cluster = LocalCluster(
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
        return self.enter_context(cluster)

    def _on_queue(self, queue: str) -> Any:
        require_extra("dask_jobqueue", "jobqueue", f"--cluster {queue}")
        import dask_jobqueue

        settings = dask.config.get(f"jobqueue.{queue}")
        if unset := [key for key in ("cores", "memory", "walltime") if not settings.get(key)]:
            raise InputError(
                f"--cluster {queue} needs {' and '.join(unset)} under jobqueue.{queue} in Dask's "
                "configuration, such as ~/.config/dask/jobqueue.yaml. See deploy/ for examples."
            )
        given = list(dask.config.get(f"jobqueue.{queue}.worker-extra-args") or [])
        if not any(argument.startswith("--lifetime") for argument in given):
            given += lifetime_arguments(queue, settings["walltime"])
        kind = getattr(dask_jobqueue, f"{queue.upper()}Cluster")
        try:
            cluster = self.enter_context(kind(worker_extra_args=given, security=_security()))
            cluster.scale(jobs=1)
            cluster.sync(cluster._correct_state)  # a refused job would otherwise only be logged
        except (OSError, RuntimeError, ValueError) as error:
            raise RunError(f"--cluster {queue} could not submit a job: {error}") from None
        cluster.adapt(minimum=1, maximum=self.workers)
        return cluster


_LOCAL_SETTINGS = {
    "distributed.scheduler.work-stealing-interval": "100ms",  # tasks last a fraction of a second
    "distributed.worker.profile.enabled": False,
    # Dask's default returns each freed array to the kernel, and faulting it in again is slow.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 64 * 2**20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 8 * 2**20,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


def _security() -> Any:
    """The configured certificates, or temporary ones, if Dask is set to require encryption."""
    configured = Security()
    if not configured.require_encryption:
        return None
    return configured if configured.tls_ca_file else True


def lifetime_arguments(queue: str, walltime: object) -> list[str]:
    """Workers retire in good order, and not all at once, before the queue would kill them."""
    seconds = walltime_seconds(queue, str(walltime))
    return ["--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"]


def walltime_seconds(queue: str, walltime: str) -> int:
    days, _, clock = walltime.rpartition("-")
    try:
        fields = [int(field) for field in clock.split(":")]
        if days:
            units = [3600, 60, 1][: len(fields)]
        elif queue == "lsf":
            units = [3600, 60][-len(fields) :]
        elif queue == "slurm" and len(fields) == 1:
            units = [60]
        else:
            units = [3600, 60, 1][-len(fields) :]
        return 86400 * int(days or 0) + sum(f * u for f, u in zip(fields, units, strict=True))
    except ValueError:
        raise InputError(
            f"jobqueue.{queue}.walltime is {walltime!r}; write it as '01:30:00'."
        ) from None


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
