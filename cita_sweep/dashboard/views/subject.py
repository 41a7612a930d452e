"""Whose errors are shown: a cell of a sweep, or a benchmark's method under a condition."""

from dataclasses import dataclass
from functools import lru_cache

from cita_sweep.dashboard.charts import scores
from cita_sweep.dashboard.charts.landscape import MISSING
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.views.selection import Selection
from cita_sweep.dashboard.views.sweep_choice import SweepChoice
from cita_sweep.store.exports.predictions import Predictions
from cita_sweep.store.results import BenchmarkResults, SweepResults
from cita_sweep.store.schema.layout import Cell

# Shared by all visitors, and each keeps what it has worked out.
_predictions = lru_cache(maxsize=4)(Predictions)


@dataclass(frozen=True)
class Subject:
    name: str
    found: Predictions | None
    absence: str  # why there are no predictions, if there are none
    menus: list[str]
    caveat: str = ""


def subject_of(results: SweepResults | BenchmarkResults, selection: Selection) -> Subject:
    if isinstance(results, SweepResults):
        return sweep_subject(SweepChoice(results, selection, whole_cells=True))
    cell, menus = benchmark_choice(results, selection)
    found = _predictions(results, cell) if results.scored[cell] else None
    return Subject(scores.cell_name(results, cell), found, MISSING, menus)


def benchmark_choice(results: BenchmarkResults, selection: Selection) -> tuple[Cell, list[str]]:
    """The chosen method and condition, and the menus that choose them."""
    methods, conditions = results["method"].tolist(), results["condition"].tolist()
    condition = conditions.index(selection.among("condition", conditions))
    leader = methods[scores.leader(results, condition)]
    cell = methods.index(selection.among("method", methods, leader)), condition
    chosen = {"method": methods[cell[0]], "condition": conditions[condition]}
    menus = [
        controls.menu(field.title(), field, {n: n for n in names}, chosen[field], **chosen, page="")
        for field, names in (("method", methods), ("condition", conditions))
    ]
    return cell, menus


def sweep_subject(choice: SweepChoice) -> Subject:
    land, point = choice.land, choice.point
    found = _predictions(land.results, land.cell(point)) if land.is_scored(point) else None
    caveat = "A setting that is picked for its rate here will do a little worse on new images."
    name = land.describe(point)
    return Subject(name, found, land.absence(point), choice.menus(choice.free), caveat)
