"""Choose what a report shows of each store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from cita_sweep.dashboard.charts import benchmark, errors, maps, model, sweep
from cita_sweep.dashboard.charts.kinds import Chart
from cita_sweep.dashboard.charts.landscape import Landscape, Pins, landscape_of
from cita_sweep.dashboard.library import distinct_titles
from cita_sweep.dashboard.shown import ModelFile, StoreOrModel
from cita_sweep.errors import InputError, some
from cita_sweep.store.access import DamagedStoreError
from cita_sweep.store.exports.predictions import Predictions
from cita_sweep.store.results import BenchmarkResults, Results, SweepResults
from cita_sweep.store.results.maps import MapResults
from cita_sweep.store.schema.layout import Cell

MOST_POINTS = 500  # each carries its picture in the file


@dataclass(frozen=True)
class ReportSection:
    results: StoreOrModel
    charts: list[Chart]
    errors_of: str = ""  # whose errors are shown
    predictions: Predictions | None = None
    error_charts: list[Chart] = field(default_factory=list)
    masks_cell: Cell | None = None  # whose held-out images are shown beside their masks
    leading: int | None = None  # how many of the charts are in view at first; None is all


def gather(stores: Sequence[StoreOrModel], fix: Sequence[str] = ()) -> dict[str, ReportSection]:
    """Return each store's section, by title. `fix` has `option=value` for each fixed option."""
    fixed = dict(text.partition("=")[::2] for text in fix)
    swept = [o.name for found in stores if isinstance(found, SweepResults) for o in found.grid]
    if unknown := set(fixed) - set(swept):
        known = f"Choose from {', '.join(dict.fromkeys(swept))}" if swept else "Give a sweep"
        raise InputError(f"--fix {some(sorted(unknown))}: no such option was swept. {known}.")
    return {title: _section_of(found, fixed) for title, found in distinct_titles(stores).items()}


def _section_of(results: StoreOrModel, fixed: Mapping[str, str]) -> ReportSection:
    if isinstance(results, ModelFile):
        return ReportSection(results, model.all_charts(results.model))
    results.require_whole()
    if results.loss:
        raise DamagedStoreError(results.loss)
    if isinstance(results, SweepResults):
        land = landscape_of(results)
        pins = _pins(land, fixed)
        cell = land.cell(land.best_among(pins))
        name = land.describe(land.best_among(dict(enumerate(cell))))
        section = _with_errors(results, sweep.all_charts(land, pins), cell, name)
        return replace(section, leading=len(list(sweep.main_charts(land, pins))))
    if isinstance(results, BenchmarkResults):
        own, *others = benchmark.metrics(results)
        charts: list[Chart] = list(benchmark.all_charts(results, own))
        for metric in others:
            charts += [
                replace(chart, name=f"{chart.name}-{metric}")
                for chart in benchmark.all_charts(results, metric)
            ]
        cell = benchmark.best_method(results, 0), 0
        section = _with_errors(results, charts, cell, benchmark.cell_name(results, cell))
        return replace(section, leading=2)
    if isinstance(results, MapResults):
        return ReportSection(results, maps.all_charts(results))
    return ReportSection(results, [], masks_cell=() if results.complete else None)


def _with_errors(results: Results, charts: list[Chart], cell: Cell, name: str) -> ReportSection:
    if results.has_masks:
        shown = cell if isinstance(results, BenchmarkResults) else ()
        return ReportSection(results, charts, masks_cell=shown if results.complete else None)
    if not results.scored[cell]:
        return ReportSection(results, charts)
    found, everything = Predictions(results, cell), errors.ClassFilter()
    explaining: list[Chart] = [
        errors.confusion_matrix(found, name, errors.matrix_classes(found), everything),
        errors.class_rates(found),
    ]
    if found.has_features:
        explaining.append(errors.projection(found, everything, MOST_POINTS))
    return ReportSection(results, charts, name, found, explaining)


def _pins(land: Landscape, fixed: Mapping[str, str]) -> Pins:
    pins = {}
    for at, (option, swept) in enumerate(zip(land.options, land.results.grid, strict=True)):
        if (text := fixed.get(swept.name)) is not None:
            if (place := option.find(text)) is None:
                known = f"{land.results.title} has {some(option.labels, 12)}"
                raise InputError(f"--fix {swept.name}={text}: {known}. Choose one of those.")
            pins[at] = place
    return pins
