"""A forecast gives the time that is left, once enough steady work has been measured to tell.

The work so far is a poor guide by itself. Its first tasks wait for workers, imports and compiling,
and one method may cost forty times another.
"""

from bisect import bisect_left
from collections.abc import Hashable, Mapping
from typing import NamedTuple

FEWEST_TIMED = 3  # tasks of a kind
MOST_UNTIMED = 0.2  # of the tasks that are left; such as the scores, which may all come last
SECONDS_BETWEEN_UPDATES = 0.25
# A forecast is steady once its end has moved by less than this part of it, for so many updates.
MOST_DRIFT, STEADY_UPDATES = 0.25, 3
# It must also have held for a twentieth of the time that it foretells, within these limits.
REACH, STEADY_SECONDS = 20, (3.0, 60.0)


class TimeLeft(NamedTuple):
    seconds: float
    is_whole: bool  # or else it leaves out a few tasks, of a kind that has not been timed


class _Timings:
    """These are the timings of tasks that cost about the same."""

    def __init__(self, total: int) -> None:
        self.total, self.done, self._seconds = total, 0, 0.0
        self._marks: list[tuple[int, float]] = []  # of `done` and `_seconds`, ever further apart

    def add(self, count: int, seconds: float) -> None:
        self.done, self._seconds = self.done + count, self._seconds + seconds
        if not self._marks or self.done > 1.05 * self._marks[-1][0]:
            self._marks.append((self.done, self._seconds))

    def seconds_left(self) -> float | None:
        """Estimate from the last two thirds, since the first holds the start-up and compiling."""
        if self.done < FEWEST_TIMED:
            return None
        done, seconds = self._marks[bisect_left(self._marks, (self.done / 3,))]
        if done == self.done:
            return None
        return (self.total - self.done) * (self._seconds - seconds) / (self.done - done)


class Forecast:
    """A task is charged the time since the one before it ended. That suits any cluster."""

    def __init__(self, totals: Mapping[Hashable, int], now: float) -> None:
        self.left: TimeLeft | None = None
        self._kinds = {kind: _Timings(total) for kind, total in totals.items()}
        self._ended = self._updated = now
        self._steady_since, self._end, self._updates = now, now, 0

    def add(self, kind: Hashable, count: int, now: float) -> None:
        self._kinds[kind].add(count, now - self._ended)
        self._ended = now
        if now - self._updated >= SECONDS_BETWEEN_UPDATES:
            self._updated, left = now, self._estimate()
            self.left = left if self._is_steady(left, now) else None

    def _estimate(self) -> TimeLeft | None:
        seconds, tasks, untimed = 0.0, 0, 0
        for kind in self._kinds.values():
            own, count = kind.seconds_left(), kind.total - kind.done
            seconds, tasks = seconds + (own or 0), tasks + count
            if own is None:
                untimed += count
        return None if untimed > MOST_UNTIMED * tasks else TimeLeft(seconds, not untimed)

    def _is_steady(self, left: TimeLeft | None, now: float) -> bool:
        end = now + (left.seconds if left else 0)
        if not left or abs(end - self._end) >= MOST_DRIFT * (self._end - self._steady_since):
            self._steady_since, self._end, self._updates = now, end, 0
        self._updates += 1
        shortest, longest = STEADY_SECONDS
        needed = min(max((end - now) / REACH, shortest), longest)
        return now - self._steady_since >= needed and self._updates >= STEADY_UPDATES
