"""The tasks of a run's backlog go to the scheduler in batches."""

import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from functools import lru_cache, partial
from typing import Any

import cloudpickle

from cita_sweep.engine import dask_internals
from cita_sweep.engine.backlog import Backlog, BlockQueue, Blocks
from cita_sweep.engine.job import Task, Work
from cita_sweep.engine.large_cells import Scratch, SubtaskId, run_subtask
from cita_sweep.engine.pool import LocalPool
from cita_sweep.engine.scheduler import CallSource, delayed_read, schedule
from cita_sweep.engine.session import Session
from cita_sweep.store.schema.layout import Stage

TIMED_THREADS = 32  # on a larger cluster, as many batches are timed as this many would run
UNMEASURED_BATCHES = 128  # until a task has been timed, a batch is one task


class Batches(CallSource):
    """This source names a worker for each batch, which Dask may overrule. It completes tasks.

    Left alone, Dask sends every task on a block to the worker that holds the block.
    """

    def __init__(self, session: Session, work: Work, blocks: Blocks, backlog: Backlog) -> None:
        self._session, self._blocks, self._backlog = session, blocks, backlog
        self._names_workers = dask_internals.can_wake_stranded_tasks()
        self._work = cloudpickle.dumps(work)
        self._running: dict[Future[Any], list[Task] | SubtaskId] = {}
        self._submitted = Counter[Stage]()
        self._workers: set[str] = set()
        self._name = uuid.uuid4().hex  # so that a late task of another run cannot write here
        self._scratch = Scratch(work.store).within(self._name)
        backlog.may_grow = not isinstance(session.pool, LocalPool)

    def run(self) -> Iterator[Task]:
        """Yield each task as it finishes."""
        try:
            yield from schedule(self._session, self)
        finally:
            if self._backlog.has_large_cells:
                self._scratch.close()

    @property
    def demand(self) -> int:
        return self._backlog.demand if self._backlog.left.total() else 0

    def set_workers(self, threads: dict[str, int]) -> None:
        for worker in self._workers - threads.keys():
            self._backlog.dismiss(worker)
        self._workers, self._backlog.threads = set(threads), max(sum(threads.values()), 1)

    def submit(self, worker: str) -> Future[Any] | None:
        backlog, session = self._backlog, self._session
        is_unmeasured = backlog.left["features"] and backlog.seconds("features") is None
        if is_unmeasured and len(self._running) >= UNMEASURED_BATCHES:
            return None
        if subtask := backlog.take_subtask():
            outcome = session.outcome(self._submit_subtask(worker, subtask), subtask.stage is None)
            self._running[outcome] = subtask
        elif taken := backlog.take(worker):
            is_timed = self._should_time(taken[0][0].stage)
            outcome = session.outcome(self._submit(worker, *taken), fetch=is_timed)
            self._running[outcome] = taken[0]
        else:
            return None
        return outcome

    def finish(self, outcome: Future[Any]) -> list[Task]:
        done = self._running.pop(outcome)
        if isinstance(done, SubtaskId):
            return self._backlog.finish_subtask(done, outcome.result() or ())
        self._backlog.finish(done, outcome.result() or ())
        return done

    def _should_time(self, stage: Stage) -> bool:
        """Return whether to fetch a batch's times. That costs a call, so a sample will do."""
        self._submitted[stage] += 1
        is_sampled = self._submitted[stage] % -(-self._backlog.threads // TIMED_THREADS) == 0
        return is_sampled or self._backlog.seconds(stage) is None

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

        names, pictures = self._blocks.inputs(stage, queue, read, apply)
        return apply(partial(_do, self._work, batch, names), pictures, stage)


def _do(work: bytes, batch: Sequence[Task], names: Sequence[str], pictures: Any) -> list[float]:
    return _unpickled(work).do(batch, names, pictures)


def _run_subtask(work: bytes, run: str, subtask: SubtaskId) -> list[int]:
    return run_subtask(_unpickled(work), run, subtask)


@lru_cache(maxsize=1)  # so a worker opens the store's arrays once
def _unpickled(work: bytes) -> Work:
    return cloudpickle.loads(work)
