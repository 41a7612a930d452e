"""The one scheduler: every run, map and prediction keeps Dask's workers busy through it."""

import uuid
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import dask

from cita_sweep.engine import dask_internals
from cita_sweep.engine.session import POLL_SECONDS, Session
from cita_sweep.executor import Executor
from cita_sweep.images.arrays import ArrayReader
from cita_sweep.images.collection import Reader
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.opening import BatchWork

FEWEST_CALLS_AHEAD = 64


class CallSource(ABC):
    """A call source decides what the workers do next, and takes in what they have done."""

    calls_per_thread = 2  # one at work, and one at hand

    @property
    @abstractmethod
    def demand(self) -> int:
        """Return how many threads could have work. It is 0 once everything is done."""

    @abstractmethod
    def submit(self, worker: str) -> Future[Any] | None:
        """Start a call, since this worker has room for one. Return None if none is ready."""

    @abstractmethod
    def finish(self, outcome: Future[Any]) -> Iterable[Any]:
        """Take in a call that has ended, and return what that completes."""

    @abstractmethod
    def set_workers(self, threads: dict[str, int]) -> None:
        """Take note that the workers, given with their threads, have changed."""


def schedule(session: Session, source: CallSource) -> Iterator[Any]:
    """Give each worker a new call as it finishes one, and yield whatever the source completes."""
    running: dict[Future[Any], str] = {}
    ended: SimpleQueue[Future[Any]] = SimpleQueue()
    threads: dict[str, int] = {}
    free: deque[str] = deque()  # a worker, once for each call that it has room for
    session.pool.expect(demand := source.demand)
    try:
        while demand:
            session.poll()
            if session.threads != threads:
                threads = session.threads
                source.set_workers(threads)
                free = _free_places(threads, Counter(running.values()), source.calls_per_thread)
                if threads and running and dask_internals.can_wake_stranded_tasks():
                    dask_internals.wake_stranded_tasks(session.client)
            while free and (outcome := source.submit(free[0])) is not None:
                running[outcome] = free.popleft()
                outcome.add_done_callback(ended.put)
            try:
                outcome = ended.get(timeout=POLL_SECONDS)
            except Empty:
                continue
            if (worker := running.pop(outcome)) in threads:
                free.append(worker)
            yield from source.finish(outcome)
            session.pool.expect(demand := source.demand)
    finally:
        for outcome in running:
            outcome.cancel()


def _free_places(threads: dict[str, int], loads: Counter[str], per_thread: int) -> deque[str]:
    """Return the workers' free places, those of the least busy first."""
    places = [
        (place / count, worker)
        for worker, count in threads.items()
        for place in range(loads[worker], per_thread * count)
    ]
    return deque(worker for _, worker in sorted(places))


class InOrder(CallSource):
    """This source gives the results of delayed calls in order. Dask chooses their workers."""

    calls_per_thread = FEWEST_CALLS_AHEAD  # many, since the client may be busy with the results

    def __init__(self, session: Session, calls: Iterable[Any]) -> None:
        self._session, self._calls = session, iter(calls)
        self._waiting: deque[Any] = deque()
        self._begun: deque[Future[Any]] = deque()
        self._most_ahead = FEWEST_CALLS_AHEAD

    @property
    def demand(self) -> int:
        room = self._most_ahead - len(self._waiting) - len(self._begun)
        self._waiting.extend(islice(self._calls, max(room, 0)))
        return len(self._waiting) + len(self._begun)

    def submit(self, worker: str) -> Future[Any] | None:
        if not self._waiting:
            return None
        submitted = self._session.client.compute(self._waiting.popleft())
        self._begun.append(self._session.outcome(submitted))
        return self._begun[-1]

    def finish(self, outcome: Future[Any]) -> Iterator[Any]:
        while self._begun and self._begun[0].done():
            yield self._begun.popleft().result()

    def set_workers(self, threads: dict[str, int]) -> None:
        self._most_ahead = max(FEWEST_CALLS_AHEAD, 4 * sum(threads.values()))


class OnWorkers(Executor):
    """This executor's work is done by Dask's workers."""

    def __init__(self, session: Session) -> None:
        self._session = session

    @property
    def width(self) -> int:
        return max(sum(self._session.threads.values()), 1)

    def compute(self, calls: Iterable[Any]) -> Iterator[Any]:
        """Yield the results of Dask's delayed calls, in order."""
        return schedule(self._session, InOrder(self._session, calls))

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        call = dask.delayed(function)
        return self.compute(call(dask.delayed(item, traverse=False)) for item in items)

    def read(
        self, work: Callable[[Any, Any], Any], reader: Any, batches: Iterable[Sequence[Any]]
    ) -> Iterator[Any]:
        """Do as `Executor.read` does, but let no task carry another batch's pixels."""
        return self.compute(delayed_read(work, reader, batch) for batch in batches)


def delayed_read(work: BatchWork, reader: Reader, entries: Sequence[Entry]) -> Any:
    """Return `work(reader, entries)` as a Dask task that carries no other entries' pixels."""
    key = f"decode-{uuid.uuid4().hex}"
    if not isinstance(reader, ArrayReader):
        return dask.delayed(partial(work, reader, entries), name=key)(dask_key_name=key)
    start, stop = reader.span(entries)
    part = partial(_read_part, work, replace(reader, images=None, first=start), entries)
    return dask.delayed(part, name=key)(reader.images[start:stop], dask_key_name=key)


def _read_part(work: BatchWork, reader: ArrayReader, entries: Sequence[Entry], part: Any) -> Any:
    return work(replace(reader, images=part), entries)
