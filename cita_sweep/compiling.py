"""This module says whether to compile. Each kernel has a NumPy twin that gives the same bits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_avoided = ContextVar("avoided", default=False)


@contextmanager
def avoided(active: bool = True) -> Iterator[None]:
    """Use the twins in this thread, and leave Numba unimported. Small work ends sooner so."""
    token = _avoided.set(active)
    try:
        yield
    finally:
        _avoided.reset(token)


def is_avoided() -> bool:
    return _avoided.get()
