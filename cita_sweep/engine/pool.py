"""A pool keeps a cluster in workers: its owner does, or for local workers the run itself."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import LocalCluster, Status
from threadpoolctl import threadpool_limits

from cita_sweep.engine import worker_start
from cita_sweep.errors import RunError, counted, option

_LOCAL_SETTINGS = {
    # Dask would close a nanny that takes over 15 s to restart its worker, and replace neither.
    "distributed.deploy.lost-worker-timeout": "1000 days",
    "distributed.scheduler.work-stealing-interval": "100ms",  # tasks last a fraction of a second
    # It would drop a worker's copy of a block between two tasks on it.
    "distributed.scheduler.active-memory-manager.start": False,
    # Only Dask's dashboard reads these, and a local cluster serves none.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # Dask's default returns each freed array to the kernel, and faulting it in again is slow.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 64 * 2**20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 8 * 2**20,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}

logger = logging.getLogger(__name__)


class Pool:
    """A pool is the workers of a cluster. This base class is for one that somebody else keeps."""

    def __init__(self, cluster: Any = None) -> None:
        self.cluster = cluster

    def expect(self, tasks: int) -> None:
        """Take note of how many tasks are left. It is called again whenever some finish."""

    def check(self) -> None:
        """Raise RunError if there is no point in waiting."""

    def report(self) -> str:
        """Say what is known of the workers that are not there."""
        return ""


class LocalPool(Pool):
    def check(self) -> None:
        ended = (Status.closed, Status.failed)
        if all(nanny.status in ended for nanny in list(self.cluster.workers.values())):
            raise RunError(
                "The workers on this machine stopped, and could not be restarted. Check its free "
                f"memory, or use fewer {option('workers')}."
            )

    def report(self) -> str:
        return "They stopped, and are being restarted."


@contextmanager
def local_pool(workers: int, processes: bool, memory_each: int | None) -> Iterator[Pool]:
    logger.info("Starting %s on this machine.", counted(workers, "worker"))
    ours = [worker_start.__name__] if processes else []
    with (
        dask.config.set(_LOCAL_SETTINGS),
        threadpool_limits(1),
        LocalCluster(
            n_workers=workers if processes else 1,
            threads_per_worker=1 if processes else workers,
            processes=processes,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=memory_each if processes else None,
            preload=dask.config.get("distributed.worker.preload") or ours,
            silence_logs=logging.CRITICAL,  # failures reach the user once, through their futures
        ) as cluster,
    ):
        yield LocalPool(cluster)
