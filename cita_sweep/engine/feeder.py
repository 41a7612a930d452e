"""Feeding a cluster: each worker gets a new batch as it finishes one."""

import uuid
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import lru_cache, partial
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from cita_sweep.engine import dask_internals
from cita_sweep.engine.backlog import Backlog, BlockQueue
from cita_sweep.engine.job import Task, Work
from cita_sweep.engine.large_cells import SubtaskId, run_subtask
from cita_sweep.engine.lazy_images import Blocks, delayed_read
from cita_sweep.engine.pool import LocalPool
from cita_sweep.engine.scratch import Scratch
from cita_sweep.engine.session import LOOK_SECONDS, Session
from cita_sweep.store.schema import Stage

BATCHES_PER_THREAD = 2  # one at work, and one at hand
TIMED_THREADS = 32  # on a larger cluster, as many batches are timed as this many would run
UNMEASURED_BATCHES = 128  # until a task has been timed, a batch is one task


class Feeder:
    """It names a worker for each batch, which Dask may overrule.

    Left alone, Dask sends every task on a block to the worker that holds the block.
    """

    def __init__(self, session: Session, work: Work, blocks: Blocks, backlog: Backlog) -> None:
        self._session, self._blocks, self._backlog = session, blocks, backlog
        self._needs_colour = work.extractor.needs_colour
        self._names_workers = dask_internals.can_wake_stranded_tasks()
        self._work = cloudpickle.dumps(work)
        self._running: dict[Future[Any], tuple[str, list[Task] | SubtaskId]] = {}
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        self._submitted = Counter[Stage]()
        self._threads: dict[str, int] = {}
        self._free: deque[str] = deque()  # a worker, once for each batch that it has room for
        self._name = uuid.uuid4().hex  # so that a late task of another run cannot write here
        self._scratch = Scratch(work.store).within(self._name)
        backlog.may_grow = not isinstance(session.pool, LocalPool)

    def run(self) -> Iterator[Task]:
        """Yield each task as it finishes."""
        backlog, session = self._backlog, self._session
        session.pool.expect(backlog.demand)
        try:
            while backlog.left.total():
                session.look()
                if session.threads != self._threads:
                    self._share_out(session.threads)
                self._fill()
                with suppress(Empty):
                    outcome = self._finished.get(timeout=LOOK_SECONDS)
                    worker, batch = self._running.pop(outcome)
                    if isinstance(batch, SubtaskId):
                        batch = backlog.finish_subtask(batch, outcome.result() or ())
                    else:
                        backlog.finish(batch, outcome.result() or ())
                    session.pool.expect(backlog.demand)
                    if worker in self._threads:
                        self._free.append(worker)
                    yield from batch
        finally:
            for outcome in self._running:
                outcome.cancel()
            if backlog.has_large_cells:
                self._scratch.close()

    def _share_out(self, threads: dict[str, int]) -> None:
        for worker in self._threads.keys() - threads.keys():
            self._backlog.dismiss(worker)
        self._threads, self._backlog.threads = threads, max(sum(threads.values()), 1)
        if threads and self._running and self._names_workers:
            dask_internals.wake_stranded_tasks(self._session.client)
        loads = Counter(worker for worker, _ in self._running.values())
        places = [
            (place / count, worker)
            for worker, count in threads.items()
            for place in range(loads[worker], BATCHES_PER_THREAD * count)
        ]
        self._free = deque(worker for _, worker in sorted(places))

    def _fill(self) -> None:
        backlog = self._backlog
        while self._free:
            is_unmeasured = backlog.left["features"] and backlog.seconds("features") is None
            if is_unmeasured and len(self._running) >= UNMEASURED_BATCHES:
                return
            worker = self._free[0]
            if subtask := backlog.take_subtask():
                submitted = self._submit_subtask(worker, subtask)
                self._watch(submitted, subtask, fetch=subtask.stage is None)
            elif taken := backlog.take(worker):
                is_timed = self._should_time(taken[0][0].stage)
                self._watch(self._submit(worker, *taken), taken[0], fetch=is_timed)
            else:
                return

    def _watch(self, submitted: Any, batch: list[Task] | SubtaskId, fetch: bool) -> None:
        outcome = self._session.outcome(submitted, fetch)
        self._running[outcome] = self._free.popleft(), batch
        outcome.add_done_callback(self._finished.put)

    def _should_time(self, stage: Stage) -> bool:
        """Fetching a batch's times costs the scheduler a call to its worker; a sample will do."""
        self._submitted[stage] += 1
        is_due = self._submitted[stage] % -(-self._backlog.threads // TIMED_THREADS) == 0
        return is_due or self._backlog.seconds(stage) is None

    def _place(self, worker: str) -> dict[str, Any]:
        return {"workers": [worker], "allow_other_workers": True} if self._names_workers else {}

    def _submit_subtask(self, worker: str, subtask: SubtaskId) -> Any:
        call = partial(_run_subtask, self._work, self._name, subtask)
        key = f"subtask-{uuid.uuid4().hex}"
        return self._session.client.submit(call, key=key, **self._place(worker))

    def _submit(self, worker: str, batch: list[Task], queue: BlockQueue | None) -> Any:
        client, stage, place = self._session.client, batch[0].stage, self._place(worker)

        def apply(function: Any, pictures: Any, name: str = "gray") -> Any:
            return client.submit(function, pictures, key=f"{name}-{uuid.uuid4().hex}", **place)

        def read(*reading: Any) -> Any:
            return client.compute(delayed_read(*reading), **place)

        names, pictures = [], None
        if queue is not None:
            colour = self._needs_colour or stage == "preview"
            names = self._blocks.names(queue)
            pictures = self._blocks.pictures(queue, colour, read, apply)
        return apply(partial(_do, self._work, batch, names), pictures, stage)


def _do(work: bytes, batch: Sequence[Task], names: Sequence[str], pictures: Any) -> list[float]:
    return _unpickled(work).do(batch, names, pictures)


def _run_subtask(work: bytes, run: str, subtask: SubtaskId) -> list[int]:
    return run_subtask(_unpickled(work), run, subtask)


@lru_cache(maxsize=1)  # so a worker opens the store's arrays once
def _unpickled(work: bytes) -> Work:
    return cloudpickle.loads(work)
