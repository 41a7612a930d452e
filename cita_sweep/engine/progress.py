"""Progress is shown on standard error: as a bar on a terminal, and as plain lines in a log."""

import logging
import os
import sys
import time
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any, TypeVar

from cita_sweep.engine.forecast import Forecast

T = TypeVar("T")

SECONDS_BETWEEN_LINES = 5

logger = logging.getLogger(__name__)


def with_progress(steps: Iterable[T], total: int, unit: str) -> Iterator[T]:
    with Progress({None: total}, unit) as progress:
        for step in steps:
            progress.add()
            yield step


class Progress(ExitStack):
    """This shows progress through `totals` of each kind of work, in `unit`s or else in per cent."""

    def __init__(self, totals: Mapping[Hashable, int], unit: str = "") -> None:
        super().__init__()
        self.done, self._total, self._unit = 0, sum(totals.values()), unit
        self._start = self._printed = time.monotonic()
        self._forecast = Forecast(totals, self._start)
        self._is_wanted = logger.isEnabledFor(logging.INFO)
        self._bar: Any = None
        if self._is_wanted and _has_room_for_a_bar():
            from tqdm import tqdm

            count = " {n}/{total} {unit}," if unit else ""
            layout = "{percentage:3.0f}% |{bar}|" + count + " {elapsed} so far{postfix}"
            self._bar = self.enter_context(tqdm(total=self._total, unit=unit, bar_format=layout))

    def add(self, kind: Hashable = None, count: int = 1) -> None:
        self.done += count
        if not self._is_wanted:
            return
        now = time.monotonic()
        self._forecast.add(kind, count, now)
        if self._bar is not None:
            self._bar.set_postfix_str(self._time_left(), refresh=False)
            self._bar.update(count)
            return
        # Lines thin out with time, so that a run of days leaves a readable log.
        is_time = now - self._printed > max(SECONDS_BETWEEN_LINES, (now - self._start) / 50)
        if is_time or self.done == self._total:
            tally = f" ({self.done} of {self._total} {self._unit})" if self._unit else ""
            spent = _clock(now - self._start)
            spent = f"{spent} so far" if self.done < self._total else f"done in {spent}"
            times = ", ".join(filter(None, [spent, self._time_left()]))
            logger.info("%3d%%%s, %s", 100 * self.done // self._total, tally, times)
            self._printed = now

    def _time_left(self) -> str:
        left = self._forecast.left
        if left is None or left.seconds < 1 or self.done == self._total:
            return ""
        return f"{'about' if left.is_whole else 'at least'} {_clock(left.seconds)} left"


def _clock(seconds: float) -> str:
    from tqdm import tqdm

    return tqdm.format_interval(seconds)


def _has_room_for_a_bar() -> bool:
    """A container's terminal may report no size, and tqdm then prints nothing at all."""
    try:
        return min(os.get_terminal_size(sys.stderr.fileno())) > 0
    except (OSError, ValueError):  # a file, a pipe or a notebook
        return False
