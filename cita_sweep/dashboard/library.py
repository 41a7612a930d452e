"""The stores that a dashboard was given. Visitors choose among them by title, never by path."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import TypeVar

from cita_sweep.errors import InputError
from cita_sweep.store.results import BenchmarkResults, Results, SweepResults, open_results

REFRESH_SECONDS = 2.0

R = TypeVar("R", bound=Results)


def distinct_titles(stores: Sequence[R]) -> dict[str, R]:
    titled: dict[str, R] = {}
    for results in stores:
        suffix = f" ({len(titled) + 1})" if results.title in titled else ""
        titled[results.title + suffix] = results
    return titled


class Library:
    """Shared by all visitors, so that what one has read the next need not."""

    def __init__(self, stores: Sequence[str | os.PathLike[str]]) -> None:
        if not stores:
            raise InputError("Give at least one store.")
        self._stores = distinct_titles([open_results(store) for store in stores])
        self._checked = dict.fromkeys(self._stores, time.monotonic())
        self.titles = list(self._stores)

    def __getitem__(self, title: str) -> SweepResults | BenchmarkResults:
        """The same object until the store has changed."""
        known = self._stores[title]
        if not known.complete and time.monotonic() - self._checked[title] > REFRESH_SECONDS / 2:
            with suppress(InputError, OSError):  # a passing fault: keep showing what is known
                latest = open_results(known.location)
                if latest.complete or latest.scored.sum() != known.scored.sum():
                    self._stores[title] = latest
            self._checked[title] = time.monotonic()
        return self._stores[title]
