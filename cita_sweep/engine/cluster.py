"""Where a run's work goes: to a Dask cluster that is given, joined, queued for or local.

Dask is imported only when a cluster is wanted: small work is over before it would have started.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from cita_sweep.engine import interrupts
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import warn

if TYPE_CHECKING:
    from distributed import Client

    from cita_sweep.engine.session import Session
    from cita_sweep.images.collection import Reader
    from cita_sweep.images.finding.sources import Entry
    from cita_sweep.images.opening import BatchWork

START_UP_SECONDS = 4.0  # of local workers: importing, compiling, decoding and closing


class Cluster(ExitStack):
    """Connects on first use, so that bad input is refused without waiting for workers."""

    def __init__(self, options: ClusterOptions, client: "Client | None" = None) -> None:
        super().__init__()
        self.options = options
        is_chosen = options.scheduler or options.cluster or options.workers
        if client is None and not is_chosen and "distributed" in sys.modules:
            from distributed import default_client

            with suppress(ValueError):
                client = default_client()
        self._given = client
        self._starting: Future[Session] | None = None
        self.is_local = not (client or options.scheduler or options.cluster)
        if options.scheduler and options.workers:
            warn("--workers has no effect with --scheduler: the cluster has its own.")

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
        """Known beforehand only on this machine."""
        return self.options.local_memory_per_worker if self.is_local else None

    @property
    def is_avoidable(self) -> bool:
        """Whether work could be done in this process, and so spare the start of workers."""
        return self.is_local and self._starting is None

    def pays_for(self, seconds: float) -> bool:
        """Whether local workers would finish that much work sooner than this process alone."""
        return seconds / self.options.worker_count + START_UP_SECONDS < seconds

    def start(self) -> "Future[Session]":
        """Let the workers start while this thread goes on."""
        if self._starting is None:
            from cita_sweep.engine.queues.starting import cluster_class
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
        """The running cluster, once it has a worker."""
        session = self.start().result()
        session.wait_for_a_worker()
        return session

    @property
    def client(self) -> "Client":
        return self.session.client

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """`function` of each item, on the workers and in order."""
        if not isinstance(items, Sized) or len(items):
            import dask

            call = dask.delayed(function)
            yield from self.compute(call(dask.delayed(item, traverse=False)) for item in items)

    def map_here_first(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """As `map`, but in this process until the rest proves worth starting workers for."""
        done, seconds = 0, 0.0
        while done < len(items) and self.is_avoidable:
            if seconds > 1 and self.pays_for(seconds * (len(items) - done) / done):
                break
            start = time.perf_counter()
            result = function(items[done])
            done, seconds = done + 1, seconds + time.perf_counter() - start
            yield result
        yield from self.map(function, items[done:])

    def read(
        self, work: "BatchWork", reader: "Reader", batches: Sequence[Sequence["Entry"]]
    ) -> Iterator[Any]:
        """`work(reader, batch)` for each batch of files, on the workers and in order."""
        from cita_sweep.engine.lazy_images import delayed_read

        return self.compute(delayed_read(work, reader, batch) for batch in batches)

    def compute(self, calls: Iterable[Any]) -> Iterator[Any]:
        """The results of delayed calls, in order, with a bounded number in flight."""
        yield from self.session.compute(calls)
