"""The accuracy tables of docs/descriptors.md. Stores stay in WORK_DIR, so a second run resumes."""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from databases import databases
from measuring import write_table

import cita_sweep

NO_STEPS = "cita-cov(iterations=0)"
METHODS = ["cita", "gldm", "cita-plus", "cita-cov", "cita-cov-rgb", "cita-robust"]
TUNED_ON = ("USPtex", "Leaves", "Magnetic tile")
CONDITIONS = [
    "clean",
    "test-noise:0.1",
    "test-gaussian:5",
    "test-gain:0.7",
    "test-blur:1",
    "rotation-upright",
]


def rates(scores: xr.Dataset, title: str) -> xr.DataArray:
    name = "balanced_success_rate" if title == "Magnetic tile" else "success_rate"
    return scores[name].sel(condition="clean")


def label(method: str) -> str:
    return "EfficientNet-Lite0" if method == "network" else f"`{method}`"


def clean_tables(data: Path, work: Path, network: str) -> None:
    scores = {
        title: cita_sweep.benchmark(
            images, work / f"{images.name}.zarr", methods=[*METHODS, NO_STEPS, network], **options
        )
        for title, (images, options) in databases(data).items()
    }
    titles = [f"{title} (tuned)" if title in TUNED_ON else title for title in scores]
    rows = [
        [
            label(method),
            f"{int(scores['USPtex'].feature_count.sel(descriptor=method)):,}",
            *(f"{rates(own, title).sel(descriptor=method):.1f}" for title, own in scores.items()),
        ]
        for method in [*METHODS, "network"]
    ]
    write_table("accuracy", rows, ["Method", "Features", *titles])

    without, with_steps = (
        np.array([100 - rates(own, title).sel(descriptor=method) for title, own in scores.items()])
        for method in (NO_STEPS, "cita-cov")
    )
    rows = [
        [name, *(f"{value:.2f}" for value in values)]
        for name, values in (
            (f"Errors of {label(NO_STEPS)}, %", [*without, without.mean()]),
            ("Errors of `cita-cov`, %", [*with_steps, with_steps.mean()]),
            ("Ratio", [*without / with_steps, without.mean() / with_steps.mean()]),
        )
    ]
    write_table("no-steps", rows, ["", *titles, "Mean"])


def changed_images_table(data: Path, work: Path, network: str) -> None:
    found = cita_sweep.benchmark(
        data / "vistex",
        work / "conditions.zarr",
        methods=["cita-plus", "cita-cov", "cita-robust", network],
        conditions=CONDITIONS,
        interpolation="bilinear",
    ).success_rate
    rows = [
        [label(method), *(f"{rate:.1f}" for rate in found.sel(descriptor=method).values)]
        for method in found.descriptor.values
    ]
    write_table("changed-images", rows, ["Method", *(f"`{name}`" for name in CONDITIONS)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="holds the five databases")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("network", type=Path, help="the file that export_network.py wrote")
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    for tables in (clean_tables, changed_images_table):
        tables(given.data, given.work, f"network=onnx(model={str(given.network)!r})")
