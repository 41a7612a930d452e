"""Hold a sweep's rates over all its options, and take the slices that charts show."""

from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.dashboard.charts.kinds import Place
from cita_sweep.dashboard.charts.style import ITERATIONS, Axis
from cita_sweep.descriptors.grid import SETTING
from cita_sweep.scoring.rates import mean_rate
from cita_sweep.scoring.statistics.choosing import deviation
from cita_sweep.scoring.statistics.significance import SIGNIFICANCE, corrected_p_value
from cita_sweep.store.exports.tables import FEWEST_FOLDS_TO_TEST
from cita_sweep.store.results import SweepResults
from cita_sweep.store.schema.layout import Cell
from cita_sweep.store.schema.variables import rate_name

_AUTOMATON = {
    "nu": "Corrosion threshold nu (gray levels)",
    "gamma": "Corrosion speed gamma",
}
_LIMITS = {"nu": (0, 255), "gamma": (0, 1)}

Point = tuple[int, ...]  # a place along each option
Pins = dict[int, int]  # the places of the options that are fixed

MISSING = "Missing: this is not computed yet."
MOST_TESTED = 2500  # cells of one surface, the highest first
_FEWEST_FOR_A_SURFACE = 3  # values of each option
_SMALL = 2**22  # fold rates; fewer are read at once


@dataclass(frozen=True)
class OptionAxis:
    """This is one of a sweep's options, as the axis of a chart."""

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


def _options_of(results: SweepResults) -> list[OptionAxis]:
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


class Plane(NamedTuple):
    rates: np.ndarray  # row, column
    points: np.ndarray  # row, column, option: where each rate was reached
    dropped: frozenset[Place]


def line_through(point: Point, option: int) -> tuple[Any, ...]:
    """Return an index for all the values of one option, with the others as at `point`."""
    return *point[:option], slice(None), *point[option + 1 :]


class Landscape:
    """This holds a sweep's rates by its own metric. They are NaN where there are none."""

    def __init__(self, results: SweepResults) -> None:
        self.results, self.metric = results, results.metric
        self.options = _options_of(results)
        self.varied = [at for at, option in enumerate(self.options) if len(option.labels) > 1]
        cell = results.best_cell
        self.best: Point | None = None if cell is None else results.setting_at(cell)
        self._ties: dict[Point, bool] = {}

    @property
    def rates(self) -> np.ndarray:
        return self.results.rates

    @cached_property
    def settings(self) -> np.ndarray:
        """Return `(setting, option)`: every point, but of each curve only its optimum."""
        if not self.results.holds_curves:
            return np.argwhere(np.ones(self.rates.shape))
        counts = np.nan_to_num(self.results["optimal_iterations"].ravel(), nan=1)
        return np.c_[np.argwhere(np.ones(self.results.scored.shape)), counts.astype(int) - 1]

    @property
    def dropped(self) -> np.ndarray:
        cells = self.results.dropped
        return np.broadcast_to(
            cells[..., None] if self.results.has_steps else cells, self.rates.shape
        )

    @property
    def other_metrics(self) -> list[str]:
        other = "plain" if self.metric == "balanced" else "balanced"
        return [other] if self.results.shows_balanced else []

    @property
    def main_axes(self) -> tuple[int, int] | None:
        """Return the default options along y and x, or None if there is only a curve."""
        if self.options[-1].is_steps:
            return 0, 1
        varied = {self.options[at].name: at for at in self.varied}
        if {"nu", "gamma"} <= set(varied):
            return varied["nu"], varied["gamma"]
        return (self.varied[0], self.varied[1]) if len(varied) > 1 else None

    def third(self, axes: tuple[int, int]) -> int | None:
        """Return the last option off the axes, which is the iterations if they are one."""
        shown = range(3) if self.options[-1].is_steps else self.varied
        return next((at for at in reversed(shown) if at not in axes), None)

    def curve_option(self, axes: tuple[int, int] | None) -> int:
        if axes is None:
            return self.varied[0] if self.varied else 0
        return axes[1] if (third := self.third(axes)) is None else third

    @cached_property
    def edges(self) -> dict[int, int]:
        """Return the options along which the rate still rises at the grid's end, and which way."""
        found = {}
        for at, (option, place) in enumerate(zip(self.options, self.best or (), strict=False)):
            if self.best and (way := option.way_out(place)):
                middle = (len(option.labels) - (way > 0)) // 2
                inner = *self.best[:at], middle, *self.best[at + 1 :]
                if self.rates[inner] < self.rates[self.best] and not self.is_tied(inner):
                    found[at] = way
        return found

    def deviation(self, point: Point) -> float:
        """Return a point's deviation over the folds, or NaN for a single test set."""
        return float(deviation(self._folds(point, rate_name("fold_success_rate", self.metric))))

    @cached_property
    def noise(self) -> float:
        """Return how much the folds' rates vary, and at least by the luck of their images."""
        if self.best is None:
            return 0
        rate, tested = self.rates[self.best], self.results.tested_per_fold
        of_counting = max(np.sqrt(rate * max(100 - rate, 0) / tested), 100 / tested)
        return float(np.fmax(self.deviation(self.best), of_counting))

    @cached_property
    def is_flat(self) -> bool:
        """Return whether there are several settings, and none differs from the chosen one."""
        results = self.results
        if not results.complete or results.dropped.any() or results.has_masks:
            return False
        is_default = results.default_setting in (None, self.best)
        return len(self.settings) > 1 and is_default and self._are_level(self.settings)

    def is_level(self, plane: Plane) -> bool:
        """Return whether the folds tell no point of a plane from the chosen setting."""
        if self.best is None or plane.rates.size < 2 or not np.isfinite(plane.rates).all():
            return False
        return self._are_level(plane.points.reshape(plane.rates.size, -1))

    def is_worth_3d(self, axes: tuple[int, int]) -> bool:
        options = [self.options[at] for at in axes]
        if not all(o.is_numeric and len(o.labels) >= _FEWEST_FOR_A_SURFACE for o in options):
            return False
        is_scored = self.best is not None and not self.results.dropped.any()
        return is_scored and not self.is_level(self.plane(axes, {}))

    def _are_level(self, points: np.ndarray) -> bool:
        lowest_first = points[np.argsort(self.rates[tuple(points.T)])[:MOST_TESTED]]
        tested = map(tuple, lowest_first.tolist())
        return all(point == self.best or self.is_tied(point) for point in tested)

    def cell(self, point: Point) -> Cell:
        return point[: len(self.results.cell_dims)]

    def is_scored(self, point: Point) -> bool:
        return bool(self.results.scored[self.cell(point)])

    def absence(self, point: Point) -> str:
        if self.dropped[point]:
            return "Halving dropped this setting. The same command without --search scores it."
        return "Missing: this was lost." if self.results.loss else MISSING

    def describe(self, point: Point, without: int | None = None) -> str:
        places = enumerate(zip(self.options, point, strict=True))
        return ", ".join(option.at(place) for at, (option, place) in places if at != without)

    def best_among(self, pins: Pins) -> Point:
        if self.best and all(self.best[at] == pin for at, pin in pins.items()):
            return self.best
        rates = np.nan_to_num(self.rates[self._pinned(pins)], nan=-1)
        found = np.unravel_index(rates.argmax(), rates.shape)
        return tuple(pins.get(at, int(place)) for at, place in enumerate(found))

    def plane(self, axes: tuple[int, int], pins: Pins) -> Plane:
        pins = {at: pin for at, pin in pins.items() if at not in axes}
        others = [at for at in range(len(self.options)) if at not in axes]
        rates, dropped = (
            np.moveaxis(values[self._pinned(pins)], axes, (0, 1))
            for values in (self.rates, self.dropped)
        )
        flat = rates.reshape(*rates.shape[:2], -1)
        places = np.unravel_index(np.nan_to_num(flat, nan=-1).argmax(axis=2), (1, *rates.shape[2:]))
        points = np.empty((*flat.shape[:2], len(self.options)), int)
        points[..., list(axes)] = np.moveaxis(np.indices(flat.shape[:2]), 0, -1)
        for at, place in zip(others, places[1:], strict=True):
            points[..., at] = place + pins.get(at, 0)
        if self.best and self.best_among(pins) == self.best:  # it wins its ties by its own rule
            points[self.best[axes[0]], self.best[axes[1]]] = self.best
        gone = np.argwhere(dropped.reshape(flat.shape).all(axis=2)).tolist()
        return Plane(np.fmax.reduce(flat, axis=2), points, frozenset((r, c) for r, c in gone))

    def profile(self, option: int) -> np.ndarray:
        """Return the best rate at each value of an option."""
        rates = np.moveaxis(self.rates, option, 0)
        return np.fmax.reduce(rates.reshape(len(rates), -1), axis=1)

    def folds_along(self, point: Point, option: int, metric: str) -> np.ndarray:
        """Return the `(fold, value)` rates along one option, with the others as at `point`."""
        return self._along(point, option, rate_name("fold_success_rate", metric))

    def rates_along(self, point: Point, option: int, metric: str) -> np.ndarray:
        name = self.results.by_metric("fold_success_rate", metric)
        return mean_rate(self._along(point, option, name))

    def _along(self, point: Point, option: int, name: str) -> np.ndarray:
        line = line_through(point, option)
        return np.where(np.isnan(self.rates[line]), np.nan, self._folds(line, name))

    def tied(self, plane: Plane) -> list[Place]:
        """Return where the corrected paired t-test finds no difference from the optimum."""
        rates = plane.rates.ravel()
        highest = np.sort(np.argsort(-rates)[: min(np.isfinite(rates).sum(), MOST_TESTED)])
        places = [divmod(int(at), plane.rates.shape[1]) for at in highest]
        return [place for place in places if self.is_tied(tuple(plane.points[place].tolist()))]

    def is_tied(self, point: Point) -> bool:
        if self.best and point != self.best and point not in self._ties:
            name = self.results.by_metric("fold_success_rate")
            best, other = (self._folds(at, name) for at in (self.best, point))
            tested = self.results.tested_per_fold
            if len(best) >= FEWEST_FOLDS_TO_TEST:
                self._ties[point] = corrected_p_value(best, other, tested) >= SIGNIFICANCE
            else:  # the test would call any gap a tie
                self._ties[point] = abs(best[0] - other[0]) <= self.noise
        return self._ties.get(point, False)

    def _folds(self, where: tuple[Any, ...], name: str) -> np.ndarray:
        results, selection = self.results, (slice(None), *where)
        is_leading = name == results.by_metric("fold_success_rate")
        if is_leading and self.rates.size * results.sizes["fold"] < _SMALL:
            return results[name][selection]
        return results.store.select(name, selection)

    def _pinned(self, pins: Pins) -> tuple[slice, ...]:
        every = range(len(self.options))
        return tuple(slice(pins[at], pins[at] + 1) if at in pins else slice(None) for at in every)


landscape_of = lru_cache(maxsize=16)(Landscape)
