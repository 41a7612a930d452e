"""An executor is the one interface for spreading work. Its other back end, Dask, is in `engine`."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

_MOST_THREADS = 8
_threads = ContextVar[int | None]("threads", default=None)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Let what this thread spreads take so many threads. None is the usual number."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


class Executor(ABC):
    """An executor gives results in order. It takes items only a little ahead of them."""

    @property
    @abstractmethod
    def width(self) -> int:
        """Return how many items are worked on at once."""

    @abstractmethod
    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]: ...

    def read(
        self, work: Callable[[Any, Any], Any], reader: Any, batches: Iterable[Sequence[Any]]
    ) -> Iterator[Any]:
        """Yield `work(reader, batch)` for each batch of a reader's entries."""
        return self.map(partial(work, reader), batches)


class InProcess(Executor):
    @property
    def width(self) -> int:
        return _threads.get() or min(_MOST_THREADS, os.cpu_count() or 1)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        width = self.width
        pool, running = ThreadPoolExecutor(width), deque[Future[Any]]()
        try:
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > 4 * width:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


IN_PROCESS = InProcess()
