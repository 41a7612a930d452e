"""These commands sweep and compare methods."""

from collections.abc import Callable
from typing import Any

import click

from cita_sweep.cli.config import PATH
from cita_sweep.cli.flags import REQUIRED, RUNNING, config_flag, flags, given, request_of
from cita_sweep.cli.help import command
from cita_sweep.cli.printing import print_estimate, print_finished, print_results
from cita_sweep.io import locations
from cita_sweep.options import BenchmarkRequest, ClusterFields, GridFields, RunRequest, SweepRequest


@command(
    "images --out tuned.zarr --method auto",
    "images --out lbp.zarr --method lbp --grid 'radii=(1,2),(1,2,3)' --search halving",
    "images --out paper.zarr --nu 1:5 --gamma 0.03,0.05",
    "--reuse tuned.zarr --labels mended.csv --out mended.zarr",
)
@click.argument("images", type=PATH, required=False)
@flags(
    *("out", "dry_run", "method", "grid", GridFields, "search", "engine", "nested"),
    *(*RUNNING, SweepRequest),
    out=REQUIRED,
)
def sweep(**values: Any) -> None:
    """Score many settings on labelled images, and choose one.

    A setting is a method with one value for each of its options. Without --method, this is the
    paper's sweep of nu, gamma and iterations.

    IMAGES is a folder, an archive, a URL, or a data set made by ingest.
    """
    from cita_sweep.runs.start import run_sweep

    _run(run_sweep, request_of(SweepRequest, values))


@command(
    "images --out compared.zarr --methods cita-cov,lbp --conditions clean,test-blur:1",
    "images --out tuned.zarr --from-sweep sweep.zarr --from-sweep lbp.zarr",
)
@click.argument("images", type=PATH, required=False)
@flags(
    *("out", "dry_run", "methods", "conditions", "from_sweep", "trust", "interpolation"),
    *(*RUNNING, BenchmarkRequest),
    out=REQUIRED,
)
def benchmark(**values: Any) -> None:
    """Compare methods, also under noise, blur, lighting and rotation."""
    from cita_sweep.runs.start import run_benchmark

    _run(run_benchmark, request_of(BenchmarkRequest, values))


def _run(run: Callable[[Any], Any], request: RunRequest) -> None:
    plan = run(request)
    if request.dry_run:
        print_estimate(plan, request)
    else:
        print_finished(plan.out)


@command("databases --out study")
@click.argument("data_dir")
@click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="The folder for the stores and tables."
)
@flags(config_flag, GridFields, "seed", ClusterFields)
def reproduce(data_dir: str, out: str, **values: Any) -> None:
    """Repeat the paper's study, and compare with its published rates.

    DATA_DIR holds the folders usptex, brodatz and vistex.
    """
    from cita_sweep.io.text_tables import to_text
    from cita_sweep.runs.reproduce import reproduce as run

    tuning, table = run(data_dir, out, SweepRequest(**given(values), processes=True))
    print_results(tuning)
    click.echo(
        to_text(table)
        + "Success rates are in %, with the published ones in brackets. As in the paper, these "
        + f"are scores within specimens. Tables are in {locations.shown(out)}."
    )
