"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

SECONDS_BETWEEN_LINES = 5

logger = logging.getLogger(__name__)


def show_progress(steps: Iterable[object], total: int, unit: str = "tasks") -> None:
    """Exhaust `steps`."""
    for _ in with_progress(steps, total, unit):
        pass


def with_progress(steps: Iterable[T], total: int, unit: str = "tasks") -> Iterator[T]:
    if not logger.isEnabledFor(logging.INFO):
        yield from steps
        return
    from tqdm import tqdm

    if _has_room_for_a_bar():
        layout = "{percentage:3.0f}% |{bar}| {n}/{total} {unit}, {elapsed} so far, {remaining} left"
        yield from tqdm(steps, total=total, unit=unit, bar_format=layout, smoothing=0.02)
        return
    start = printed = time.monotonic()
    for done, step in enumerate(steps, 1):
        now = time.monotonic()
        # Lines thin out with time, so that a run of days leaves a readable log.
        if now - printed > max(SECONDS_BETWEEN_LINES, (now - start) / 50) or done == total:
            left = tqdm.format_interval((now - start) * (total - done) / done)
            logger.info(
                "%3d%% (%d of %d %s), %s left", 100 * done // total, done, total, unit, left
            )
            printed = now
        yield step


def _has_room_for_a_bar() -> bool:
    """A container's terminal may report no size, and tqdm then prints nothing at all."""
    try:
        return min(os.get_terminal_size(sys.stderr.fileno())) > 0
    except (OSError, ValueError):  # a file, a pipe or a notebook
        return False
