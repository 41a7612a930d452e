"""This repeats the paper's whole study, and sets our figures beside the published ones."""

import logging
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from cita_sweep.errors import InputError
from cita_sweep.io import locations
from cita_sweep.io.text_tables import TEXT_FORMATS, to_csv
from cita_sweep.options import BenchmarkRequest, SweepRequest
from cita_sweep.runs.start import run_benchmark, run_sweep
from cita_sweep.scoring.options import SHRINKAGE
from cita_sweep.store.integrity.creation import format_at
from cita_sweep.store.results import SweepResults, open_results, open_sweep

# `cita` takes our sweep's optimum, as the paper takes its own; `cita-paper` has the published one.
METHODS = "cita,cita-paper=cita,fourier,glcm,gldm,gabor,lbpv"
TILING: dict[str, Any] = {"brodatz": {"tile": 200, "tiles_per_image": 10}, "vistex": {}}

logger = logging.getLogger(__name__)


def reproduce(data: str, out: str, request: SweepRequest) -> tuple[SweepResults, pd.DataFrame]:
    """Write three resumable stores and the tables into the folder `out`."""
    sources = {name: _find(Path(locations.absolute(data)), name) for name in ("usptex", *TILING)}
    folder = Path(locations.absolute(out))
    request = request.updated(groups="none")  # the paper's folds take no notice of plates
    logger.info("Choosing a setting on usptex.")
    tuning = run_sweep(request.updated(images=sources["usptex"], out=folder / "usptex.zarr")).out
    testing = request.to(BenchmarkRequest, methods=METHODS, conditions="all", from_sweep=tuning)
    records = []
    for name, tiling in TILING.items():
        logger.info("Testing on %s.", name)
        store = str(folder / f"{name}.zarr")
        own = testing.updated(images=sources[name], out=store, **tiling)
        if format_at(store).default_shrinkage == "auto":  # else it is the paper's unasked
            own = own.updated(shrinkage=SHRINKAGE)
        plan = run_benchmark(own)
        records += [
            {"database": name, **row} for row in open_results(plan.out).summary()["results"]
        ]
    comparison = _beside_published(pd.DataFrame(records))
    cells = [
        f"{ours:.1f}" + ("" if pd.isna(theirs) else f" ({theirs:g})")
        for ours, theirs in zip(comparison["success_rate"], comparison["published"], strict=True)
    ]
    keys = ["database", "condition"]
    table = (
        comparison.assign(cell=cells)
        .pivot_table("cell", keys, "method", "first", sort=False)
        .reset_index()
    )
    (folder / "comparison.csv").write_text(to_csv(comparison), "utf-8")
    for suffix, render in TEXT_FORMATS.items():
        (folder / f"table{suffix}").write_text(render(table), "utf-8")
    return open_sweep(tuning), table


def _beside_published(ours: pd.DataFrame) -> pd.DataFrame:
    with files(__package__).joinpath("published.csv").open() as file:
        wide = pd.read_csv(file).assign(**{"cita-paper": lambda table: table["cita"]})
    published = wide.melt(["database", "condition"], var_name="method", value_name="published")
    both = ours.merge(published, how="left")
    return both.assign(difference=both["success_rate"] - both["published"])


def _find(data: Path, name: str) -> Path:
    for candidate in (data / name, data / f"{name}.zip", data / f"{name}.zarr"):
        if candidate.exists():
            fetched = list(candidate.glob("*.zip"))
            return fetched[0] if len(fetched) == 1 else candidate
    raise InputError(
        f"{locations.shown(str(data))} has no {name}. It needs the folders usptex, "
        "brodatz and vistex."
    )
