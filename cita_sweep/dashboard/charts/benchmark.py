"""Build the charts of a benchmark, and choose which of its scores to show."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from cita_sweep.dashboard.charts.kinds import Curves, Series
from cita_sweep.dashboard.charts.style import RATES, Axis, colour_of, majority
from cita_sweep.scoring.statistics.choosing import deviation
from cita_sweep.store.results import BenchmarkResults, Results
from cita_sweep.store.schema.layout import Cell
from cita_sweep.store.schema.variables import rate_name

# For each perturbation: its name, its axis, and the level that leaves an image clean.
_PERTURBATIONS = {
    "noise": ("Noise", Axis("noise_level", "Salt and pepper (share of pixels)"), 0.0),
    "gaussian": ("Gaussian noise", Axis("sigma", "Noise sigma (gray levels)"), 0.0),
    "blur": ("Blur", Axis("sigma", "Blur sigma (pixels)"), 0.0),
    "gain": ("Gain", Axis("gain", "Gain (factor)"), 1.0),
}
_SPREAD = "Error bars are one standard deviation over folds."


def metrics(results: Results) -> list[str]:
    """Return the run's own metric first, and the other too where classes are unequal."""
    both = ("plain", "balanced") if results.shows_balanced else ()
    return list(dict.fromkeys((results.metric, *both)))


def best_method(results: BenchmarkResults, condition: int) -> int:
    """Return the method with the highest fair score so far."""
    rates = results[results.by_metric("success_rate")][:, condition]
    return int(np.nan_to_num(rates - 100 * results.optimistic[:, condition], nan=-200).argmax())


def cell_name(results: BenchmarkResults, cell: Cell) -> str:
    mark = " (optimistic)" if results.optimistic[cell] else ""
    return f"{results['method'][cell[0]]}, {results['condition'][cell[1]]}{mark}"


def all_charts(results: BenchmarkResults, metric: str) -> Iterator[Curves]:
    conditions = {name: at for at, name in enumerate(results["condition"].tolist())}

    def curves(name: str, title: str, x: Axis, series: list[Series], **more: Any) -> Curves:
        remark = _SPREAD if results.sizes["fold"] > 1 else ""
        level = majority(results, metric)
        return Curves(name, title, x, RATES[metric], series, majority=level, remark=remark, **more)

    for kind, (name, axis, neutral) in _PERTURBATIONS.items():
        for prefix, where in (("", "in training and test"), ("test-", "in the test only")):
            found = {
                float(condition.partition(":")[2]): at
                for condition, at in conditions.items()
                if condition.startswith(f"{prefix}{kind}:")
            }
            if found:
                if "clean" in conditions:
                    found[neutral] = conditions["clean"]
                levels = sorted(found)
                series = _by_method(results, metric, [found[v] for v in levels], levels, "dotted")
                ticks = {level: "clean" if level == neutral else f"{level:g}" for level in levels}
                yield curves(prefix + kind, f"{name} {where}", axis, series, ticks=ticks)
    if any(name.startswith("rotation") for name in conditions):
        names = [name for name in conditions if name.startswith(("clean", "rotation"))]
        yield curves(
            "rotation",
            f"Rotation, {results.attributes['interpolation']} interpolation",
            Axis("protocol", "Condition"),
            _by_method(results, metric, [conditions[name] for name in names], names, "bars"),
            ticks={name: name for name in names},
        )
    at = conditions.get("clean", 0)
    yield curves(
        "cost",
        f"Success rate against time, {results['condition'][at]}",
        Axis("ms_per_image", "Time to compute the features (ms an image)", log=True),
        _by_method(results, metric, [at], 1000 * results.seconds_per_image, "points"),
    )


def _by_method(
    results: BenchmarkResults,
    metric: str,
    conditions: list[int],
    x: Any,
    style: Literal["dotted", "points", "bars"],
) -> list[Series]:
    """Return a series for each method. Points have an `x` each; the other styles share theirs."""
    rates = results[results.by_metric("success_rate", metric)][:, conditions]
    fold_rates = results[rate_name("fold_success_rate", metric)][..., conditions]
    return [
        Series(
            f"{name} (optimistic)" if results.optimistic[at, conditions].any() else name,
            [x[at]] if style == "points" else x,
            rates[at],
            colour_of(at),
            style,
            deviation(fold_rates[:, at]),
        )
        for at, name in enumerate(results["method"].tolist())
    ]
