"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import logging
import os
import sys
import time
from collections.abc import Iterable

from tqdm import tqdm

SECONDS_BETWEEN_LINES = 5

logger = logging.getLogger(__name__)


def show_progress(steps: Iterable[object], total: int) -> None:
    """Exhaust `steps`."""
    on_terminal = _has_room_for_a_bar() and logger.isEnabledFor(logging.INFO)
    layout = "{percentage:3.0f}% |{bar}| {n}/{total} tasks, {elapsed} so far, {remaining} left"
    start = printed = time.monotonic()
    bar = tqdm(steps, total=total, disable=not on_terminal, bar_format=layout, smoothing=0.02)
    for done, _ in enumerate(bar, 1):
        now = time.monotonic()
        # Lines thin out with time, so that a run of days leaves a readable log.
        due = now - printed > max(SECONDS_BETWEEN_LINES, (now - start) / 50)
        if not on_terminal and (due or done == total):
            left = tqdm.format_interval((now - start) * (total - done) / done)
            logger.info("%3d%% (%d of %d tasks), %s left", 100 * done // total, done, total, left)
            printed = now


def _has_room_for_a_bar() -> bool:
    """A container's terminal may report no size, and tqdm then prints nothing at all."""
    try:
        return min(os.get_terminal_size(sys.stderr.fileno())) > 0
    except (OSError, ValueError):  # a file, a pipe or a notebook
        return False
