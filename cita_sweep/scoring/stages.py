"""A cell's scoring is a graph of pure subtasks, which one process or many workers can compute.

A subtask's arithmetic is the same wherever it runs, so spreading never changes a bit.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Record:
    """A dataclass that derives from this holds only data, so workers may pass it in files."""


class Subtask(Generic[T]):
    """A subtask is a pure function, with the subtasks whose results are its arguments.

    A list of subtasks arrives as an iterator, so that its results need not be in memory together.
    A result may hold numbers, text, arrays, built-in containers and `Record`s.
    """

    def __init__(
        self, function: Callable[..., T], *arguments: "Subtask[Any] | Sequence[Subtask[Any]]"
    ) -> None:
        self._function, self._arguments = function, arguments
        self.needs: list[Subtask[Any]] = []
        for argument in arguments:
            self.needs += [argument] if isinstance(argument, Subtask) else argument

    def run(self, result_of: Callable[["Subtask[Any]"], Any]) -> T:
        """Call the function. `result_of` supplies the results that it needs."""
        arguments = (
            result_of(argument) if isinstance(argument, Subtask) else map(result_of, argument)
            for argument in self._arguments
        )
        return self._function(*arguments)

    def stages(self) -> list[list["Subtask[Any]"]]:
        """Return the graph as stages, each of which needs only earlier ones. The last is `[self]`.

        The same graph always has the same order, so two numbers name a subtask on any worker.
        """
        stages: list[list[Subtask[Any]]] = []
        stage_of: dict[Subtask[Any], int] = {}
        self._add_to(stages, stage_of)
        return stages

    def compute(self) -> T:
        """Compute the graph in this process, keeping each result only until its last use."""
        uses = Counter(need for stage in self.stages() for one in stage for need in one.needs)
        kept: dict[Subtask[Any], Any] = {}

        def result_of(subtask: Subtask[Any]) -> Any:
            result = kept.pop(subtask) if subtask in kept else subtask.run(result_of)
            uses[subtask] -= 1
            if uses[subtask]:
                kept[subtask] = result
            return result

        try:
            return self.run(result_of)
        finally:  # `result_of` refers to itself, so these would wait for the garbage collector
            uses.clear()
            kept.clear()

    def _add_to(
        self, stages: list[list["Subtask[Any]"]], stage_of: dict["Subtask[Any]", int]
    ) -> int:
        if self not in stage_of:
            stage = max((need._add_to(stages, stage_of) + 1 for need in self.needs), default=0)
            if stage == len(stages):
                stages.append([])
            stages[stage].append(self)
            stage_of[self] = stage
        return stage_of[self]
