"""A large cell is scored by many workers, one stage of its subtasks after another.

A worker rebuilds the cell's stages from the job and the store, so a message holds only numbers.
Results pass through the store's scratch files, and repeating a subtask does no harm.
"""

import io
import os
import pickle
import shutil
import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from cita_sweep.engine.job import Task, Work, single_threaded
from cita_sweep.errors import RunError
from cita_sweep.io import files, locations
from cita_sweep.scoring.stages import Record
from cita_sweep.store.access import Store

FOLDER = ".scratch"
_ARRAY_MAKERS = ("dtype", "ndarray", "_frombuffer", "_reconstruct", "scalar")


class SubtaskId(NamedTuple):
    """This names one subtask of a cell. Without a stage, it asks for the stages' lengths."""

    task: Task
    stage: int | None = None
    number: int = 0


def run_subtask(work: Work, run: str, wanted: SubtaskId) -> list[int]:
    """Do one subtask on a worker, or return the stages' lengths if those are asked for."""
    cell = wanted.task.cell
    scratch = Scratch(work.store).within(run).within("-".join(map(str, ["cell", *cell])))
    if work.is_stored(wanted.task):  # by a worker that died before it could say so
        scratch.clear()
        return []
    with single_threaded():
        stages = work.scorer.score(cell, work.store).stages()
        if wanted.stage is None:
            return list(map(len, stages))
        names = {
            subtask: f"{at}-{number}"
            for at, stage in enumerate(stages)
            for number, subtask in enumerate(stage)
        }
        subtask = stages[wanted.stage][wanted.number]
        if scratch.has(names[subtask]):
            return []
        result = subtask.run(lambda need: scratch.read(names[need]))
    if wanted.stage < len(stages) - 1:
        scratch.write(names[subtask], result)
    else:
        work.store.write(result, cell)
        scratch.clear()
    return []


class StageQueue:
    """The client's queue releases each stage of a large cell once the one before is done."""

    def __init__(self) -> None:
        self.ready: deque[SubtaskId] = deque()
        self._lengths: dict[Task, Sequence[int]] = {}
        self._awaited: dict[Task, int] = {}  # the unfinished subtasks of each cell's stage

    def finish(self, done: SubtaskId, lengths: Sequence[int]) -> bool:
        """Take note of what `run_subtask` returned, and return whether the cell is now stored."""
        task = done.task
        if done.stage is None:
            self._lengths[task], stage = lengths, 0
        else:
            self._awaited[task] -= 1
            if self._awaited[task]:
                return False
            stage = done.stage + 1
        if stage == len(self._lengths[task]):
            return True
        self._awaited[task] = count = self._lengths[task][stage]
        if count == 1:  # it goes first, since the rest of its cell waits for it
            self.ready.appendleft(SubtaskId(task, stage))
        else:
            self.ready.extend(SubtaskId(task, stage, number) for number in range(count))
        return False


@dataclass(frozen=True)
class Scratch:
    store: Store
    folder: str = FOLDER

    def within(self, name: str) -> "Scratch":
        return Scratch(self.store, f"{self.folder}/{name}")

    def has(self, name: str) -> bool:
        return files.exists(self.store.location, f"{self.folder}/{name}")

    def read(self, name: str) -> Any:
        content = files.read(self.store.location, f"{self.folder}/{name}")
        try:
            return _DataOnly(io.BytesIO(content or b"")).load()
        except (pickle.UnpicklingError, EOFError, ValueError):
            raise RunError(
                f"{locations.shown(self.store.location)} has lost the scratch file "
                f"{self.folder}/{name}, or it is damaged. Run the command again."
            ) from None

    def write(self, name: str, value: Any) -> None:
        content = pickle.dumps(value, protocol=5)
        self.store.check_claim()
        files.write(self.store.location, f"{self.folder}/{name}", content)

    def clear(self) -> None:
        self.store.check_claim()
        location = self.store.location
        if not locations.is_url(location):
            shutil.rmtree(f"{location}/{self.folder}", ignore_errors=True)
        else:
            files.remove_folder(f"{location}/{self.folder}")

    def close(self) -> None:
        """Clear a run's own folder, as far as that can be done. The next run clears the rest."""
        with suppress(Exception):
            self.clear()
            if not locations.is_url(self.store.location):
                os.rmdir(f"{self.store.location}/{FOLDER}")


class _DataOnly(pickle.Unpickler):
    """Others may be able to write to a store, and that must not let them run code."""

    def find_class(self, module: str, name: str) -> Any:
        is_numpy = module.partition(".")[0] == "numpy" and module in sys.modules
        if is_numpy and name in _ARRAY_MAKERS:
            return super().find_class(module, name)
        if module.startswith("cita_sweep.scoring.") and module in sys.modules:
            found = getattr(sys.modules[module], name, None)
            if isinstance(found, type) and issubclass(found, Record):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not data")
