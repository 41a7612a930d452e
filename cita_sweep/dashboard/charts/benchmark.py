"""The charts of a benchmark."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from cita_sweep.dashboard.charts.kinds import PALETTE, Axis, Curves, Series
from cita_sweep.dashboard.charts.sweep import RATE
from cita_sweep.scoring.optimum import deviation
from cita_sweep.store.results import BenchmarkResults

_NOISE = Axis("noise_level", "Salt and pepper (share of pixels)", log=True)
_NOISE_TITLES = {"noise": "Noise in training and test", "test-noise": "Clean training, noisy test"}
_PROTOCOLS = {"clean": "no rotation", "rotation": "grouped"}
_MORE_COLOURS = ("#882255", "#999933", "#332288", "#44AA99")


def all_charts(results: BenchmarkResults) -> Iterator[Curves]:
    conditions = results["condition"].tolist()
    for kind, title in _NOISE_TITLES.items():
        levels = {
            float(c.partition(":")[2]): at
            for at, c in enumerate(conditions)
            if c.startswith(f"{kind}:")
        }
        if levels:
            x = sorted(levels)
            axis = _NOISE if x[0] > 0 else Axis(_NOISE.column, _NOISE.title)
            yield Curves(
                kind, title, axis, RATE, _by_method(results, [levels[at] for at in x], x, "dotted")
            )
    if any(name.startswith("rotation") for name in conditions):
        shown = [at for at, name in enumerate(conditions) if name.startswith(("clean", "rotation"))]
        names = [
            _PROTOCOLS.get(conditions[at], conditions[at].removeprefix("rotation-")) for at in shown
        ]
        title = f"Rotation, {results.attributes['interpolation']} interpolation"
        yield Curves(
            "rotation",
            title,
            Axis("protocol", "Protocol"),
            RATE,
            _by_method(results, shown, names, "bars"),
        )
    at = conditions.index("clean") if "clean" in conditions else 0
    milliseconds = Axis("ms_per_image", "Extraction time (ms per image)", log=True)
    series = _by_method(results, [at], 1000 * results.seconds_per_image[:, None], "points")
    yield Curves(
        "cost", f"Accuracy against extraction time, {conditions[at]}", milliseconds, RATE, series
    )


def _by_method(
    results: BenchmarkResults,
    conditions: list[int],
    x: Any,
    style: Literal["dotted", "points", "bars"],
) -> list[Series]:
    """`x` is shared, or has a row for each method."""
    colours, spreads = PALETTE + _MORE_COLOURS, deviation(results["fold_success_rate"])
    return [
        Series(
            name,
            x[at] if np.ndim(x) == 2 else x,
            results["success_rate"][at, conditions],
            colours[at % len(colours)],
            style,
            spreads[at, conditions],
        )
        for at, name in enumerate(results["method"].tolist())
    ]
