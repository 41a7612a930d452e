"""Turn a sweep's options into the axes of charts."""

from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from cita_sweep.dashboard.charts.style import ITERATIONS, Axis
from cita_sweep.descriptors.grid import SETTING
from cita_sweep.store.results import SweepResults

_AUTOMATON = {
    "nu": "Corrosion threshold nu (gray levels)",
    "gamma": "Corrosion speed gamma",
}
_LIMITS = {"nu": (0, 255), "gamma": (0, 1)}


@dataclass(frozen=True)
class OptionAxis:
    name: str
    labels: list[str]
    values: tuple[Any, ...]
    axis: Axis
    is_steps: bool  # the paper's: every count from 1

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float, Decimal) for value in self.values)

    @property
    def title(self) -> str:
        return "iterations" if self.is_steps else self.name

    def at(self, place: int) -> str:
        label = self.labels[place]
        if self.title == "iterations":
            return "1 iteration" if label == "1" else f"{label} iterations"
        return label if self.name == SETTING else f"{self.name} {label}"

    def find(self, text: str) -> int | None:
        """Return the index of a value, however its number, truth or tuple is spelt."""
        if text in self.labels:
            return self.labels.index(text)
        with suppress(ValueError):
            if self.is_numeric:
                return [float(value) for value in self.values].index(float(text))
            return [*map(_bare, self.labels)].index(_bare(text))
        return None

    def way_out(self, place: int) -> int:
        """Return 1 or -1 if a wider grid could go on past this value, up or down, or else 0."""
        if not self.is_numeric or len(self.values) < 2:
            return 0
        lowest, highest = _LIMITS.get(self.name, (int(self.is_steps), None))
        value = self.values[place]
        if value == max(self.values) and value != highest:
            return 1
        return -1 if value == min(self.values) and value != lowest else 0


def options_of(results: SweepResults) -> list[OptionAxis]:
    is_automaton, found = set(_AUTOMATON) <= set(results.options), []
    for (name, labels), swept in zip(results.options.items(), results.grid, strict=True):
        is_steps = results.holds_curves and name == ITERATIONS.column
        axis = Axis(name, _AUTOMATON.get(name, name) if is_automaton else name)
        found.append(
            OptionAxis(name, labels, swept.values, ITERATIONS if is_steps else axis, is_steps)
        )
    return found


def _bare(text: str) -> str:
    return text.replace(" ", "").strip("(),").lower()
