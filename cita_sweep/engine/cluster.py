"""A run's Dask cluster is given, joined, queued for or local.

Dask is imported only when a cluster is wanted: small work is over before it would have started.
"""

import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from cita_sweep.engine import interrupts
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import option, warn

if TYPE_CHECKING:
    from distributed import Client

    from cita_sweep.engine.scheduler import OnWorkers
    from cita_sweep.engine.session import Session


class Cluster(ExitStack):
    """A cluster connects on first use, so bad input is refused without waiting for workers."""

    def __init__(self, options: ClusterOptions, client: "Client | None" = None) -> None:
        super().__init__()
        self.options = options
        self.is_asked_for = bool(client or options.scheduler or options.cluster or options.workers)
        if not self.is_asked_for and "distributed" in sys.modules:
            from distributed import default_client

            with suppress(ValueError):
                client = default_client()
        self._given = client
        self._starting: Future[Session] | None = None
        self.is_local = not (client or options.scheduler or options.cluster)
        if options.scheduler and options.workers:
            warn(
                f"{option('workers')} has no effect with {option('scheduler')}: the cluster has "
                "its own."
            )

    def __enter__(self) -> "Cluster":
        self.enter_context(interrupts.never_lost())
        return self

    def __exit__(self, *details: Any) -> Any:
        with interrupts.postponed():  # a second Ctrl-C must not leave jobs in the queue
            if self._starting is not None:
                self._starting.exception()  # what it has opened can then be closed
                self._starting = None
            return super().__exit__(*details)

    @property
    def memory_per_worker(self) -> int | None:
        """Return each worker's memory, which is known beforehand only on this machine."""
        return self.options.local_memory_per_worker if self.is_local else None

    @property
    def is_avoidable(self) -> bool:
        """Return whether work could be done in this process, and so spare starting workers."""
        return self.is_local and self._starting is None

    def start(self) -> "Future[Session]":
        """Let the workers start while this thread goes on."""
        if self._starting is None:
            from cita_sweep.engine.queues.jobqueue_internals import cluster_class
            from cita_sweep.engine.session import open_session

            if self.options.cluster and self._given is None:
                cluster_class(self.options.cluster)
            starter = ThreadPoolExecutor(1, initializer=interrupts.block_interrupts_in_thread)
            with interrupts.postponed():
                self._starting = starter.submit(open_session, self, self.options, self._given)
            starter.shutdown(wait=False)
        return self._starting

    def expect(self, tasks: int) -> None:
        """Let all the jobs for that much work wait in their queue together."""
        if self.options.cluster:
            self.start().result().pool.expect(tasks)

    @property
    def session(self) -> "Session":
        """Return the running cluster, once it has a worker."""
        session = self.start().result()
        session.wait_for_a_worker()
        return session

    @property
    def client(self) -> "Client":
        return self.session.client

    @property
    def workers(self) -> "OnWorkers":
        from cita_sweep.engine.scheduler import OnWorkers

        return OnWorkers(self.session)
