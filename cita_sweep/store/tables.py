"""A store's results as tables."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from cita_sweep.errors import InputError
from cita_sweep.scoring.optimum import deviation
from cita_sweep.scoring.paired import SIGNIFICANCE, corrected_p_value, holm
from cita_sweep.store.results import BenchmarkResults, Results, SweepResults

LEGEND = (
    "Success rate in %, mean ± standard deviation over folds. * is the best; "
    "~ is not significantly "
    f"below it (corrected paired t-test, Holm-adjusted, p ≥ {SIGNIFICANCE})."
)


def with_deviation(rate: float | None, spread: float | None) -> str:
    if rate is None or np.isnan(rate):
        return "missing"
    return f"{rate:.1f}" if spread is None or np.isnan(spread) else f"{rate:.1f} ± {spread:.1f}"


def _grid(**axes: np.ndarray) -> pd.DataFrame:
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def summary_table(results: Results) -> pd.DataFrame:
    """A row for each cell of a sweep, or for each condition of a benchmark."""
    if not isinstance(results, BenchmarkResults):
        return _grid(nu=results["nu"], gamma=results["gamma"]).assign(
            best_success_rate=results["best_success_rate"].ravel(),
            optimal_iterations=pd.array(results["optimal_iterations"].ravel(), "Int64"),
        )
    rates, spreads = results["success_rate"], deviation(results["fold_success_rate"])
    marks = np.where(results.p_values >= SIGNIFICANCE, " ~", "")
    marks[rates == np.nan_to_num(rates).max(axis=0)] = " *"
    rows = [
        [
            name,
            *(with_deviation(rates[m, c], spreads[m, c]) + marks[m, c] for m in range(len(rates))),
        ]
        for c, name in enumerate(results["condition"].tolist())
    ]
    rows.append(["features", *map(str, results["feature_count"])])
    rows.append(
        [
            "ms per image",
            *(f"{1000 * s:.2f}".replace("nan", "missing") for s in results.seconds_per_image),
        ]
    )
    return pd.DataFrame(rows, columns=["condition", *results["method"].tolist()])


def scores_table(results: Results) -> pd.DataFrame:
    if isinstance(results, BenchmarkResults):
        return pd.DataFrame(results.records())
    return _grid(nu=results["nu"], gamma=results["gamma"], iteration=results["iteration"]).assign(
        success_rate=results["success_rate"].ravel(),
        deviation=deviation(results["fold_success_rate"]).ravel(),
    )


def pairs_table(results: Results) -> pd.DataFrame:
    """Every difference between two methods, Holm-adjusted within its condition."""
    if not isinstance(results, BenchmarkResults):
        raise InputError(f"--table pairs compares methods, and {results.title} is a sweep.")
    rows = []
    for at, condition in enumerate(results["condition"].tolist()):
        rates = dict(
            zip(results["method"].tolist(), results["fold_success_rate"][..., at].T, strict=True)
        )
        pairs = list(combinations(results["method"][results.scored[:, at]].tolist(), 2))
        p_values = holm(np.array([corrected_p_value(rates[a], rates[b]) for a, b in pairs]))
        rows += [
            (condition, a, b, (rates[a] - rates[b]).mean(), p)
            for (a, b), p in zip(pairs, p_values, strict=True)
        ]
    return pd.DataFrame(rows, columns=["condition", "method", "other", "difference", "p"])


def classes_table(results: Results) -> pd.DataFrame:
    """Success for each class: at a sweep's optimum, or for every method and condition."""
    truth, names = results["class_index"], results["class_name"].tolist()

    def by_class(predicted: np.ndarray) -> pd.DataFrame:
        predicted = np.atleast_2d(predicted)
        tested = np.bincount(truth, np.isfinite(predicted).sum(axis=0)).astype(int)
        right = np.bincount(truth, (predicted == truth).sum(axis=0))
        rates = 100 * right / np.where(tested, tested, np.nan)
        return pd.DataFrame({"label": names, "tested": tested, "success_rate": rates})

    if isinstance(results, SweepResults):
        return by_class(results.store.read("predicted", results.best_cell or (0, 0)))
    tables = [
        by_class(results.store.read("predicted", cell)).assign(
            method=results["method"][cell[0]], condition=results["condition"][cell[1]]
        )
        for cell in results.store.layout.cells("scores")
    ]
    return pd.concat(tables)[["method", "condition", "label", "tested", "success_rate"]]


def feature_tables(results: Results) -> Iterator[pd.DataFrame]:
    """Tidy features, one stored chunk at a time."""
    layout = results.store.layout
    if not (variables := layout.variables("features")):
        raise InputError(f"{results.title} is a scores-only copy. Export from the full store.")
    variable = variables[-1]
    dims = layout.dims(variable)
    axes = {
        d: results[d] if d not in ("image", "feature") else np.arange(layout.sizes[d]) for d in dims
    }
    for cell in layout.cells("features"):
        for block in layout.blocks():
            region = layout.region(variable, cell, block)
            table = _grid(
                **{
                    d: np.atleast_1d(axes[d][at]).tolist()
                    for d, at in zip(dims, region, strict=True)
                }
            )
            for name in ("source", "label"):
                table[name] = results[name].astype(object)[table["image"]]
            table[variable.name] = results.store.read(variable.name, cell, block).ravel()
            yield table.dropna()
