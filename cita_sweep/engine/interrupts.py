"""Ctrl-C is never lost, and never acts in the middle of starting or cancelling workers."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Job queues stop a job with SIGTERM, and a login node that drops a session sends SIGHUP.
STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_INSISTING = 3  # this many interrupts get through whatever is being done


def interrupt_on_every_stop() -> None:
    """Make each way of stopping the program raise KeyboardInterrupt. Call it from `main`."""
    for stop in STOPS:
        if stop.name != "SIGHUP" or signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
            signal.signal(stop, signal.default_int_handler)


@contextmanager
def never_lost() -> Iterator[None]:
    """Repeat an interrupt that Python drops in a finaliser, which each Dask future has."""
    previous, repeats = sys.unraisablehook, []

    def repeat(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            return previous(unraisable)
        # From another thread and a moment later, or it would be raised and dropped in here.
        repeats.append(threading.Timer(0.02, _interrupt))
        repeats[-1].start()

    sys.unraisablehook = repeat
    try:
        yield
        for timer in repeats:
            timer.join()
    finally:
        sys.unraisablehook = previous


@contextmanager
def postponed() -> Iterator[None]:
    """Hold back an interrupt until the block is left."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    arrived = []

    def note(*_: Any) -> None:
        arrived.append(True)
        if len(arrived) >= _INSISTING:
            raise KeyboardInterrupt

    stops = [stop for stop in STOPS if signal.getsignal(stop) is signal.default_int_handler]
    for stop in stops:
        signal.signal(stop, note)
    try:
        yield
    finally:
        for stop in stops:
            signal.signal(stop, signal.default_int_handler)
    if arrived:
        raise KeyboardInterrupt


def block_interrupts_in_thread() -> None:
    """Ctrl-C reaches every process of a terminal. Those that this thread or its offspring start
    will not hear it, so the client can close them in order."""
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # its start would lift the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})


def _interrupt() -> None:
    if hasattr(signal, "pthread_kill"):  # which also ends a wait
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)
