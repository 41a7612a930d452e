"""The charts of a sweep."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cita_sweep.dashboard.charts.kinds import ACCENT, PALETTE, Axis, Chart, Curves, Grid, Series
from cita_sweep.scoring import optimum
from cita_sweep.store.results import SweepResults
from cita_sweep.store.schema import Cell

NU = Axis("nu", "Surface roughness nu (gray levels)")
GAMMA = Axis("gamma", "Pitting power gamma (fraction)")
RATE = Axis("success_rate", "Success rate (%)")
ITERATIONS = Axis("iteration", "Iterations (steps)")
FEW_CLASSES, MOST_CLASSES = 20, 500


def cell_name(results: SweepResults, cell: Cell) -> str:
    return f"nu {results.attributes['nu'][cell[0]]}, gamma {results.attributes['gamma'][cell[1]]}"


def rate_surface(results: SweepResults, iteration: int = 0, selected: Cell | None = None) -> Grid:
    """At each cell's best iteration count, or at one fixed count."""
    values, best = results["best_success_rate"], results.best_cell
    if iteration:
        values = results["success_rate"][..., iteration - 1]
        best = None if np.isnan(values).all() else optimum.best_cell(values, np.zeros(values.shape))
    title = (
        f"Success rate at {iteration} iterations"
        if iteration
        else "Success rate at the optimal iterations"
    )
    columns, rows = results.attributes["gamma"], list(map(str, results.attributes["nu"]))
    return Grid(
        "success-rate", title, GAMMA, NU, RATE, columns, rows, values, best=best, selected=selected
    )


def iteration_surface(results: SweepResults, selected: Cell | None = None) -> Grid:
    return replace(
        rate_surface(results, 0, selected),
        name="optimal-iterations",
        title="Optimal iterations",
        z=Axis("optimal_iterations", ITERATIONS.title),
        values=results["optimal_iterations"],
        colour_map="cividis",
        decimals=0,
    )


def in_three_dimensions(grid: Grid) -> Grid:
    return replace(grid, name=f"{grid.name}-3d", title=f"{grid.title}, in 3-D", style="surface")


def rate_curve(results: SweepResults, cell: Cell) -> Curves:
    title = f"Success rate at {cell_name(results, cell)}"
    if not results.scored[cell]:
        return Curves("rate-curve", title, ITERATIONS, RATE, [])
    rates, fold_rates = (
        results.store.read(name, cell) for name in ("success_rate", "fold_success_rate")
    )
    best, enough = (
        int(results["optimal_iterations"][cell]),
        optimum.fewest_within_one_error(fold_rates, rates),
    )
    has_folds = len(fold_rates) > 1
    name = "Mean ± deviation over folds" if has_folds else "Test set"
    series = [
        Series(name, results["iteration"], rates, PALETTE[0], spread=optimum.deviation(fold_rates)),
        Series(
            f"Best: {rates[best - 1]:.1f} % at {best}", [best], [rates[best - 1]], ACCENT, "points"
        ),
    ]
    if has_folds:
        name = f"Fewest within one standard error: {enough}"
        series.append(Series(name, [enough], [rates[enough - 1]], PALETTE[1], "points"))
    return Curves("rate-curve", title, ITERATIONS, RATE, series)


class Confusion(NamedTuple):
    """Images of the class `true` that were taken for `taken_for`."""

    true: int
    taken_for: int
    images: np.ndarray


def confusions(results: SweepResults, predicted: np.ndarray) -> list[Confusion]:
    """Most frequent first."""
    truth, found = results["class_index"], dict[tuple[int, int], list[int]]()
    for image in np.flatnonzero(np.isfinite(predicted) & (predicted != truth)):
        found.setdefault((int(truth[image]), int(predicted[image])), []).append(int(image))
    pairs = sorted(found, key=lambda pair: (-len(found[pair]), pair))
    return [Confusion(*pair, np.array(found[pair])) for pair in pairs]


def confusion_matrix(
    results: SweepResults, cell: Cell, predicted: np.ndarray, most: int = FEW_CLASSES
) -> Grid:
    """Past `most` classes, only the most confused, with each beside its partner."""
    names, truth = results["class_name"], results["class_index"]
    shown = list(range(len(names)))
    if len(names) > most:
        ranked = [label for pair in confusions(results, predicted) for label in pair[:2]]
        shown = list(dict.fromkeys(ranked + shown))[:most]
    position = np.full(len(names), -1)
    position[shown] = range(len(shown))
    tested = np.isfinite(predicted)
    rows, columns = position[truth[tested]], position[predicted[tested].astype(int)]
    counts, inside = np.zeros((len(shown), len(shown))), (rows >= 0) & (columns >= 0)
    np.add.at(counts, (rows[inside], columns[inside]), 1)
    which = f", {most} most confused of {len(names)} classes" if len(names) > most else ""
    axes = (
        Axis("predicted", "Predicted class"),
        Axis("true", "True class"),
        Axis("images", "Images (count)"),
    )
    labels = names[shown].tolist()
    title = f"Confusion at {cell_name(results, cell)}{which}"
    return Grid("confusion", title, *axes, labels, labels, counts, "viridis", 0, "matrix")


def all_charts(results: SweepResults) -> Iterator[Chart]:
    grids = rate_surface(results), iteration_surface(results)
    yield from grids
    if (cell := results.best_cell) is not None:
        yield from map(in_three_dimensions, grids)
        yield rate_curve(results, cell)
        yield confusion_matrix(results, cell, results.store.read("predicted", cell))
