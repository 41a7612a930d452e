"""Open the stores and models to show. Visitors choose among them by title, never by path."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from cita_sweep.dashboard.introduction import Introduction
from cita_sweep.errors import InputError
from cita_sweep.io import locations
from cita_sweep.runs.models.describe import describe_model
from cita_sweep.store.access import DamagedStoreError
from cita_sweep.store.model import Model, is_model
from cita_sweep.store.results import Results, Snapshot, open_snapshot

REFRESH_SECONDS = 2.0
_MOST_AUDITED_CELLS = 2000


@dataclass(frozen=True, eq=False)
class ModelFile:
    title: str
    model: Model
    noun = "a model"


StoreOrModel = Snapshot | ModelFile


def open_store_or_model(location: str | os.PathLike[str]) -> StoreOrModel:
    if not is_model(location := os.fspath(location)):
        return open_snapshot(location)
    describe_model(location)  # refuses a model whose record of its training is damaged
    title = os.path.basename(locations.shown(locations.absolute(location)))
    return ModelFile(title, Model.load(location))


def distinct_titles(stores: Sequence[StoreOrModel]) -> dict[str, StoreOrModel]:
    titled: dict[str, StoreOrModel] = {}
    for results in stores:
        suffix = f" ({len(titled) + 1})" if results.title in titled else ""
        titled[results.title + suffix] = results
    return titled


@dataclass
class _OpenedStore:
    """This is a store as it was when it was last opened."""

    results: StoreOrModel
    progress: tuple[bool, int] = (False, 0)
    is_damaged: bool = True
    when: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        if isinstance(results := self.results, ModelFile):
            self.progress, self.is_damaged = (True, 0), False
            return
        with suppress(DamagedStoreError):
            done = int(results.scored.sum()) if isinstance(results, Results) else 0
            self.progress = results.complete, done
            # In a remote or huge store, a loss shows only when a view reads it.
            if os.path.exists(results.location) and done <= _MOST_AUDITED_CELLS:
                results.require_whole()
            self.is_damaged = results.loss is not None

    @property
    def may_change(self) -> bool:
        return self.is_damaged or not self.progress[0]


class Library:
    """All visitors share these open stores, so that what one has read the next need not."""

    def __init__(
        self, stores: Sequence[str | os.PathLike[str]], introduction: Introduction | None = None
    ) -> None:
        if not stores:
            raise InputError("Give at least one store.")
        opened = distinct_titles([open_store_or_model(store) for store in stores])
        self._opened = {title: _OpenedStore(results) for title, results in opened.items()}
        self.titles, self.introduction = list(opened), introduction

    def __getitem__(self, title: str) -> StoreOrModel:
        """Return the store, which is the same object until it has changed."""
        known = self._opened[title]
        is_stale = known.may_change and time.monotonic() - known.when > REFRESH_SECONDS / 2
        if is_stale and isinstance(known.results, Snapshot):
            with suppress(InputError, OSError):  # a passing fault: keep showing what is known
                latest = _OpenedStore(open_snapshot(known.results.location))
                if (latest.progress, latest.is_damaged) != (known.progress, known.is_damaged):
                    self._opened[title] = latest
            self._opened[title].when = time.monotonic()
        return self._opened[title].results

    @property
    def may_change(self) -> bool:
        return any(look.may_change for look in self._opened.values())

    def is_damaged(self, title: str) -> bool:
        return self._opened[title].is_damaged

    def note_damage(self, title: str) -> None:
        self._opened[title].is_damaged = True
