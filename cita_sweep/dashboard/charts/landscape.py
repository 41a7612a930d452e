"""A sweep's rates over all its options, and the slices that charts take of them."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.dashboard.charts.grid import Place
from cita_sweep.dashboard.charts.option_axes import options_of
from cita_sweep.scoring.paired import SIGNIFICANCE, corrected_p_value
from cita_sweep.scoring.rates import mean_rate
from cita_sweep.store.results import SweepResults
from cita_sweep.store.schema import Cell
from cita_sweep.store.variables import rate_name

Point = tuple[int, ...]  # a place along each option
Pins = dict[int, int]  # the places of the options that are fixed

MISSING = "Missing: this is not computed yet."
MOST_TESTED = 2500  # cells of one surface, the highest first
_SMALL = 2**22  # fold rates; fewer are read at once


class Plane(NamedTuple):
    rates: np.ndarray  # row, column
    points: np.ndarray  # row, column, option: where each rate was reached
    dropped: frozenset[Place]


def line_through(point: Point, option: int) -> tuple[Any, ...]:
    """An index for all the values of one option, with the others as at `point`."""
    return *point[:option], slice(None), *point[option + 1 :]


class Landscape:
    """Rates are by the sweep's own metric, and NaN where there are none."""

    def __init__(self, results: SweepResults) -> None:
        self.results, self.metric = results, results.metric
        self.options = options_of(results)
        self.varied = [at for at, option in enumerate(self.options) if len(option.labels) > 1]
        cell = results.best_cell
        self.best: Point | None = None if cell is None else results.setting_at(cell)
        self._ties: dict[Point, bool] = {}

    @property
    def rates(self) -> np.ndarray:
        return self.results.rates

    @property
    def dropped(self) -> np.ndarray:
        cells = self.results.dropped
        return np.broadcast_to(
            cells[..., None] if self.results.has_steps else cells, self.rates.shape
        )

    @property
    def other_metrics(self) -> list[str]:
        other = "plain" if self.metric == "balanced" else "balanced"
        return [other] * self.results.shows_balanced

    @property
    def main_axes(self) -> tuple[int, int] | None:
        """The options along y and x until the visitor chooses; None if there is only a curve."""
        if self.options[-1].is_steps:
            return 0, 1
        varied = {self.options[at].name: at for at in self.varied}
        if {"nu", "gamma"} <= set(varied):
            return varied["nu"], varied["gamma"]
        return (self.varied[0], self.varied[1]) if len(varied) > 1 else None

    def third(self, axes: tuple[int, int]) -> int | None:
        """The last option off the axes, which is the count of iterations if there is one."""
        shown = range(3) if self.options[-1].is_steps else self.varied
        return next((at for at in reversed(shown) if at not in axes), None)

    def curve_option(self, axes: tuple[int, int] | None) -> int:
        if axes is None:
            return self.varied[0] if self.varied else 0
        return axes[1] if (third := self.third(axes)) is None else third

    @cached_property
    def edges(self) -> dict[int, int]:
        """The options on whose last value the optimum lies, and which way the grid could go on."""
        ways = (
            option.way_out(at) for option, at in zip(self.options, self.best or (), strict=False)
        )
        return {at: way for at, way in enumerate(ways) if way}

    def cell(self, point: Point) -> Cell:
        return point[: len(self.results.cell_dims)]

    def is_scored(self, point: Point) -> bool:
        return bool(self.results.scored[self.cell(point)])

    def absence(self, point: Point) -> str:
        if self.dropped[point]:
            return "Dropped by the search. The same command without --search completes the grid."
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
        """The best rate at each value of an option."""
        rates = np.moveaxis(self.rates, option, 0)
        return np.fmax.reduce(rates.reshape(len(rates), -1), axis=1)

    def folds_along(self, point: Point, option: int, metric: str) -> np.ndarray:
        """`(fold, value)`: the rates along one option, with the others as at `point`."""
        return self._along(point, option, rate_name("fold_success_rate", metric))

    def rates_along(self, point: Point, option: int, metric: str) -> np.ndarray:
        name = self.results.by_metric("fold_success_rate", metric)
        return mean_rate(self._along(point, option, name))

    def _along(self, point: Point, option: int, name: str) -> np.ndarray:
        line = line_through(point, option)
        return np.where(np.isnan(self.rates[line]), np.nan, self._folds(line, name))

    def tied(self, plane: Plane) -> list[Place]:
        """Where the corrected paired t-test finds no difference from the optimum."""
        rates = plane.rates.ravel()
        highest = np.sort(np.argsort(-rates)[: min(np.isfinite(rates).sum(), MOST_TESTED)])
        places = [divmod(int(at), plane.rates.shape[1]) for at in highest]
        return [place for place in places if self._is_tied(tuple(plane.points[place].tolist()))]

    def _is_tied(self, point: Point) -> bool:
        if self.best and point != self.best and point not in self._ties:
            name = self.results.by_metric("fold_success_rate")
            best, other = (self._folds(at, name) for at in (self.best, point))
            tested = self.results.tested_per_fold
            self._ties[point] = corrected_p_value(best, other, tested) >= SIGNIFICANCE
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
