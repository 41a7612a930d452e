"""What a sweep adds to each method: the first two tables of docs/sweeps.md."""

import argparse
from functools import cache
from pathlib import Path
from typing import Any

from databases import databases
from measuring import write_table

import cita_sweep
from cita_sweep.descriptors.registry import Method
from cita_sweep.images.samples import write_demo_images
from cita_sweep.store.results import SweepResults, open_sweep

METHODS = [
    *("cita", "fourier", "glcm", "gldm", "gabor", "lbpv", "lbp"),
    *("cita-plus", "cita-robust", "cita-cov", "cita-plus-rgb", "cita-cov-rgb"),
]


def at_default(results: SweepResults) -> str:
    """Every grid holds its descriptor's own setting."""
    descriptor = Method.parse(results.method.target).descriptor
    setting = []
    for option in results.grid:
        own = getattr(descriptor, option.name)
        values = option.values if isinstance(own, tuple) else [*map(float, option.values)]
        setting.append(values.index(own if isinstance(own, tuple) else float(own)))
    return f"{results.rates[tuple(setting)]:.1f}"


def nested(results: SweepResults) -> str:
    return f"{results[results.by_metric('nested_success_rate')].mean():.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds the five databases")
    parser.add_argument("--work", type=Path, default=Path("build/tuning"), help="for the stores")
    arguments = parser.parse_args()
    write_demo_images(arguments.work / "demo")
    sets: dict[str, Any] = databases(arguments.data) | {"Demo tiles": (arguments.work / "demo", {})}

    @cache
    def swept(title: str, method: str) -> SweepResults:
        images, options = sets[title]
        out = arguments.work / f"{images.name}-{method}.zarr"
        grid = {} if method == "cita" else {"method": method}  # `cita` has the paper's grid
        cita_sweep.sweep(images, out, processes=True, **grid, **options)
        return open_sweep(out)

    rows = []
    for title in sets:
        results = swept(title, "cita-cov")
        best = results.describe(results.setting_at(results.best_cell or ()))
        name = title + ", balanced" * (results.metric == "balanced")
        rows.append(
            [name, at_default(results), nested(results), f"{results.rates.max():.1f}", best]
        )
    write_table("tuned-covariance", rows, ["`cita-cov` on", "Preset", "Nested", "Peak", "At"])

    compared = ("USPtex", "Leaves")
    rows = [
        [
            f"`{method}`",
            f"{swept('USPtex', method).rates.size:,}",
            *(rate(swept(title, method)) for title in compared for rate in (at_default, nested)),
        ]
        for method in METHODS
    ]
    header = [f"{title}, {form}" for title in compared for form in ("default", "tuned")]
    write_table("tuned-methods", rows, ["Method", "Settings", *header])
    lbp = swept("Demo tiles", "lbp")
    print(f"lbp on the demo's tiles: {at_default(lbp)} by default, {nested(lbp)} tuned")


if __name__ == "__main__":
    main()
