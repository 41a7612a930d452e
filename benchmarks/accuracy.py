"""The first tables of docs/reference/accuracy.md. Stores stay in WORK_DIR, so it resumes."""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from databases import databases
from measuring import rate_of, write_table

import cita_sweep

NO_STEPS = "cita-cov(iterations=0)"
METHODS = [
    *("cita", "cita-cov", "cita-cov-rgb", "cita-robust", "cita-plus", "cita-plus-rgb"),
    *("fourier", "glcm", "gldm", "gabor", "lbpv", "lbp"),
]
TUNED_ON = ("USPtex", "Leaves", "Magnetic tile")
CONDITIONS = [
    "test-noise:0.1",
    "test-gaussian:5",
    "test-gain:0.7",
    "test-blur:1",
    "rotation-upright",
]


def rate(scores: xr.Dataset, method: str) -> float:
    return float(rate_of(scores).sel(condition="clean", descriptor=method))


def scored(data: Path, work: Path, methods: list[str]) -> dict[str, xr.Dataset]:
    work.mkdir(parents=True, exist_ok=True)
    return {
        title: cita_sweep.benchmark(
            images, work / f"{images.name}.zarr", methods=methods, **options
        )
        for title, (images, options) in databases(data).items()
    }


def row(scores: dict[str, xr.Dataset], method: str) -> list[str]:
    return [
        f"`{method}`",
        f"{int(scores['USPtex'].feature_count.sel(descriptor=method)):,}",
        *(f"{rate(own, method):.1f}" for own in scores.values()),
    ]


def clean_tables(data: Path, work: Path) -> None:
    scores = scored(data, work, [*METHODS, NO_STEPS])
    titles = [f"{title} (tuned)" if title in TUNED_ON else title for title in scores]
    rows = [row(scores, method) for method in METHODS]
    write_table("accuracy", rows, ["Method", "Features", *titles])

    without, with_steps = (
        np.array([100 - rate(own, method) for own in scores.values()])
        for method in (NO_STEPS, "cita-cov")
    )
    rows = [
        ["Success rate without corrosion, %", *(f"{100 - errors:.1f}" for errors in without)],
        ["Times as many errors as `cita-cov`", *(f"{ratio:.1f}" for ratio in without / with_steps)],
    ]
    write_table("no-steps", rows, ["", *titles])


def changed_images_table(data: Path, work: Path) -> None:
    scores = cita_sweep.benchmark(
        data / "vistex",
        work / "conditions.zarr",
        methods=["cita-plus", "cita-cov", "cita-robust"],
        conditions=CONDITIONS,
        interpolation="bilinear",
    )
    found = rate_of(scores)
    rows = [
        [f"`{method}`", *(f"{value:.1f}" for value in found.sel(descriptor=method).values)]
        for method in found.descriptor.values
    ]
    write_table("changed-images", rows, ["Method", *(f"`{name}`" for name in CONDITIONS)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="holds the five databases")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    given = parser.parse_args()
    clean_tables(given.data, given.work)
    changed_images_table(given.data, given.work)
