"""This module gives a store's results as tables."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from cita_sweep.errors import InputError, option, spelt
from cita_sweep.io.text_tables import DEVIATION_NOTE, POOLED_NOTE, majority_note, with_deviation
from cita_sweep.scoring.options import METRICS
from cita_sweep.scoring.statistics.choosing import deviation
from cita_sweep.scoring.statistics.significance import SIGNIFICANCE
from cita_sweep.store.exports.predictions import Predictions
from cita_sweep.store.results import BenchmarkResults, Results, Snapshot, SweepResults
from cita_sweep.store.results.benchmarks import OPTIMISTIC
from cita_sweep.store.schema.layout import Cell
from cita_sweep.store.schema.variables import rate_name

FEWEST_FOLDS_TO_TEST = 3  # with two, a gap must be 12.7 standard errors wide to count


def legend(results: Results) -> str:
    """Return what a reader of the summary table has to know."""
    return " ".join(legend_lines(results))


def legend_lines(results: Results) -> list[str]:
    notes = _about_marks(results) if isinstance(results, BenchmarkResults) else []
    if results.is_pooled and not results.has_masks:
        notes.append(POOLED_NOTE)
    if results.majority_rate is not None:
        notes.append(majority_note(results.majority_rate))
    if results.shows_balanced:
        notes.append("The balanced rate is the mean of the classes' success rates.")
    if isinstance(results, BenchmarkResults):
        if results.shows_balanced and _is_ranked(results):
            notes.append(spelt(f"The marks follow the {results.metric} rate ({option('metric')})."))
        if nested := [title for title, tuning in results.tuned.items() if tuning["choices"]]:
            notes.append(
                f"Tuned: {', '.join(nested)}. The images that tested a setting had no part in "
                "choosing it."
            )
        if results.optimistic.any():
            notes.append(
                f"{OPTIMISTIC} marks a rate that is probably too high, because the same images "
                "chose the setting. It is not ranked."
            )
        if not results.complete and _is_ranked(results):
            notes.append("A condition has marks once all its methods are scored.")
    return notes


def _about_marks(results: BenchmarkResults) -> list[str]:
    if results.sizes["fold"] == 1:
        return [
            "Success rates are in %.",
            "* marks the highest rate. With one test set, its lead cannot be tested for luck.",
        ]
    units = f"Success rates are in %. {DEVIATION_NOTE}"
    if not _is_ranked(results):
        return [
            units,
            "No method is marked as best. With two folds, a test has no power to tell methods "
            f"apart. That needs at least {FEWEST_FOLDS_TO_TEST} folds.",
        ]
    if results.sizes["method"] == 1:
        return [units, "* marks the best method. There is no other to test it against."]
    return [
        units,
        "* marks the best method. ~ marks a method that may be just as good.",
        f"(The test is a corrected paired t-test with Holm's adjustment, at p = {SIGNIFICANCE}.)",
    ]


def _is_ranked(results: BenchmarkResults) -> bool:
    """One test set ranks methods without a test. Too few folds would call any gap a tie."""
    return not 1 < results.sizes["fold"] < FEWEST_FOLDS_TO_TEST


def _grid(axes: dict[str, Any]) -> pd.DataFrame:
    if not axes:
        return pd.DataFrame(index=[0])
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def _sweep_table(results: SweepResults, dims: Any, names: list[str]) -> pd.DataFrame:
    table = _grid({dim: results[dim].tolist() for dim in dims})
    for name in filter(results.has, names):
        table[name] = results[name].ravel()
    if results.dropped.any():
        table["dropped"] = np.repeat(results.dropped.ravel(), len(table) // results.dropped.size)
    return table


def summary_table(results: Results) -> pd.DataFrame:
    """Return a row for each cell of a sweep, or for each condition of a benchmark."""
    if isinstance(results, BenchmarkResults):
        return _benchmark_summary(results)
    assert isinstance(results, SweepResults)
    plain, balanced = (results.by_metric("best_success_rate", metric) for metric in METRICS)
    names = [plain, "optimal_iterations"]
    if results.shows_balanced:
        names.append(balanced)
    table = _sweep_table(results, results.cell_dims, names)
    return table.astype({"optimal_iterations": "Int64"} if results.has_steps else {})


def _benchmark_summary(results: BenchmarkResults) -> pd.DataFrame:
    rows = []
    for at, condition in enumerate(results["condition"].tolist()):
        for metric in METRICS if results.shows_balanced else ("plain",):
            rates = results[results.by_metric("success_rate", metric)][:, at]
            spreads = deviation(results[rate_name("fold_success_rate", metric)][..., at])
            is_ranked = metric == results.metric and _is_ranked(results)
            marks = [m if is_ranked or m == OPTIMISTIC else "" for m in results.marks[:, at]]
            cells = (
                f"{with_deviation(*pair)} {mark}".strip()
                for *pair, mark in zip(rates, spreads, marks, strict=True)
            )
            rows.append([f"{condition}, balanced" if metric == "balanced" else condition, *cells])
    rows.append(["features", *map(str, results["feature_count"])])
    times = (f"{1000 * s:.2f}".replace("nan", "missing") for s in results.seconds_per_image)
    rows.append(["ms per image", *times])
    return pd.DataFrame(rows, columns=["condition", *results["method"].tolist()])


def scores_table(results: Results) -> pd.DataFrame:
    if isinstance(results, BenchmarkResults):
        return _marked(results, pd.DataFrame(results.records()))
    assert isinstance(results, SweepResults)
    names = [rate_name("success_rate", m, pooled) for pooled in (True, False) for m in METRICS]
    table = _sweep_table(results, results.options, names)
    spreads = deviation(results["fold_success_rate"]).ravel()
    table.insert(len(results.options) + 1, "deviation", spreads, allow_duplicates=True)
    return _marked(results, table)


def _marked(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Mark scores within specimens by a column, as a CSV file has no room for a note."""
    return table.assign(within_specimens=True) if results.basis.is_within_specimens else table


def pairs_table(results: Results) -> pd.DataFrame:
    """Return every difference between two methods, Holm-adjusted within its condition."""
    if not isinstance(results, BenchmarkResults):
        raise InputError(f"--table pairs compares methods, and {results.title} is a sweep.")
    titles, rates = results["method"].tolist(), results[results.by_metric("fold_success_rate")]
    rows = [
        (
            *(condition, titles[a], titles[b]),
            (rates[:, a, at] - rates[:, b, at]).mean(),
            results.pair_p_values[a, b, at],
            results.optimistic[[a, b], at].any(),
        )
        for at, condition in enumerate(results["condition"].tolist())
        for a, b in combinations(np.flatnonzero(results.scored[:, at]), 2)
    ]
    columns = ["condition", "method", "other", "difference", "p", "optimistic"]
    return pd.DataFrame(rows, columns=columns)


def classes_table(results: Results) -> pd.DataFrame:
    """Return the success rate of each class."""
    truth, names = results["class_index"], results["class_name"].tolist()

    def by_class(cell: Cell) -> pd.DataFrame:
        predicted = np.atleast_2d(results.store.read("predicted", cell))
        tested = np.bincount(truth, np.isfinite(predicted).sum(axis=0)).astype(int)
        right = np.bincount(truth, (predicted == truth).sum(axis=0))
        rates = 100 * right / np.where(tested, tested, np.nan)
        return pd.DataFrame({"label": names, "tested": tested, "success_rate": rates})

    return _for_cells(results, by_class)


def masks_table(results: Snapshot, table: str) -> pd.DataFrame:
    """Return scores on every labelled pixel: for each image with `errors`, else for each class."""
    if table not in ("scores", "summary", "classes", "errors"):
        raise InputError(f"{results.title} is {results.noun}. Use --table classes or errors.")
    if (found := results.summary()["held_out_pixels"]) is None:
        raise InputError(f"{results.title} is unfinished. Run its command again to finish it.")
    rows = [
        {name: cell[name] for name in ("method", "condition") if name in cell} | row
        for cell in (found if isinstance(found, list) else [found])
        for row in cell["images" if table == "errors" else "classes"]
    ]
    return pd.DataFrame(rows)


def predictions_table(results: Results) -> pd.DataFrame:
    return _for_cells(results, lambda cell: Predictions(results, cell).table())


def errors_table(results: Results) -> pd.DataFrame:
    return _for_cells(results, lambda cell: Predictions(results, cell).errors_table())


def _for_cells(results: Results, table_of: Callable[[Cell], pd.DataFrame]) -> pd.DataFrame:
    """Return the table of a sweep's optimum, or of every scored method and condition."""
    if not results.scored.any():
        raise InputError(f"{results.title} has no score yet. Resume its run first.")
    if isinstance(results, SweepResults):
        return table_of(results.best_cell or ())
    assert isinstance(results, BenchmarkResults)
    parts = []
    for method, condition in np.argwhere(results.scored).tolist():
        table = table_of((method, condition))
        table.insert(0, "method", str(results["method"][method]))
        table.insert(1, "condition", str(results["condition"][condition]))
        parts.append(table.assign(optimistic=results.optimistic[method, condition]))
    return pd.concat(parts)


def feature_tables(results: Results) -> Iterator[pd.DataFrame]:
    """Yield tidy features, one stored chunk at a time."""
    layout = results.store.layout
    if not results.has_features:
        raise InputError(f"{results.title} is a scores-only copy. Export from the full store.")
    variable = layout.variables("features")[-1]
    dims = layout.dims(variable)
    axes = {
        d: results[d] if d not in ("image", "feature") else np.arange(layout.sizes[d]) for d in dims
    }
    for cell in layout.cells("features"):
        for block in layout.blocks():
            region = layout.region(variable, cell, block)
            table = _grid(
                {d: np.atleast_1d(axes[d][at]).tolist() for d, at in zip(dims, region, strict=True)}
            )
            for name in ("source", "label"):
                table[name] = results[name].astype(object)[table["image"]]
            table[variable.name] = results.store.read(variable.name, cell, block).ravel()
            yield table.dropna()
