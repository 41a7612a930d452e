"""A large cell is scored by many workers, one stage of its subtasks after another.

A worker rebuilds the cell's stages from the job and the store, so a message holds only numbers.
Results pass through the store's scratch files, and repeating a subtask does no harm.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from cita_sweep.engine.job import Task, Work, single_threaded
from cita_sweep.engine.scratch import Scratch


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
        self.due: deque[SubtaskId] = deque()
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
            self.due.appendleft(SubtaskId(task, stage))
        else:
            self.due.extend(SubtaskId(task, stage, number) for number in range(count))
        return False
