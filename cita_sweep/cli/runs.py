"""Commands that compute."""

from collections.abc import Callable
from typing import Any

import click

from cita_sweep.cli import run_flags as shared
from cita_sweep.cli.help import command
from cita_sweep.cli.image_flags import as_given, mask_training_options, reusing_options
from cita_sweep.cli.printing import print_estimate, print_finished, print_results
from cita_sweep.io import locations


@command(
    "images --out tuned.zarr --method auto",
    "images --out lbp.zarr --method lbp --grid 'radii=(1,2),(1,2,3)' --search halving",
    "images --out paper.zarr --nu 1:5 --gamma 0.03,0.05",
    "--reuse tuned.zarr --labels mended.csv --out mended.zarr",
)
@shared.store_options
@click.option(
    "--method",
    multiple=True,
    help="The method to sweep, written as for benchmark's --methods. auto tries a short list "
    "that suits the images. Repeatable.  "
    "[default: the paper's sweep; with --masks, cita-local]",
)
@click.option(
    "--grid",
    multiple=True,
    metavar="OPTION=VALUES",
    help="An option of the method, and the values to try. Repeatable.  "
    "[default: the method's own grid]",
)
@shared.grid_options
@shared.choice(
    "--search",
    "grid halving",
    "grid scores every setting on all images. halving tries them on a few images first, and "
    "drops the worst.",
)
@shared.choice(
    "--engine", "numba numpy", "numba is fast. numpy is slow, and gives the same results."
)
@click.option(
    "--nested/--no-nested",
    default=True,
    show_default=True,
    help="Also give the nested estimate: the success rate to expect of the chosen setting.",
)
@shared.choice("--polarity", "normal inverted both", "Corrode the image, its negative, or both.")
@shared.choice(
    "--colour", "gray rgb opponent", "Corrode the gray image, or each channel of a colour space."
)
@shared.choice(
    "--neighbourhood", "moore von-neumann", "A pixel has eight neighbours (moore), or four."
)
@shared.choice(
    "--boundary",
    "reflect periodic",
    "Beyond its edge, the image is mirrored (reflect) or repeated.",
)
@reusing_options
@mask_training_options
@shared.scoring_options
@shared.run_options
def sweep(**options: Any) -> None:
    """Score many settings on labelled images, and choose one.

    A setting is a method with one value for each of its options. Without --method, this is the
    paper's sweep of nu, gamma and iterations.

    IMAGES is a folder, an archive, a URL, or a data set made by ingest.
    """
    from cita_sweep.runs.start import run_sweep

    _run(run_sweep, options)


@command(
    "images --out compared.zarr --methods cita-cov,lbp --conditions clean,test-blur:1",
    "images --out tuned.zarr --from-sweep sweep.zarr --from-sweep lbp.zarr",
)
@shared.store_options
@click.option(
    "--methods",
    help="The methods to compare, with commas between. Write each as a name, as "
    "'name(option=value)', or as module:object for your own. Besides the defaults there are "
    "cita-cov-rgb, cita-robust, cita-plus-rgb, cita-local, corrosion and 'onnx(model=FILE)'.  "
    "[default: cita, fourier, glcm, gldm, gabor, lbpv, lbp, cita-plus, cita-cov]",
)
@click.option(
    "--conditions",
    default="clean",
    show_default=True,
    help="What to do to the images, with commas between. Choose from clean, rotation, "
    "rotation-paper, rotation-upright[:ANGLE], all, noise[:LEVEL], gaussian:SIGMA, blur:SIGMA and "
    "gain:FACTOR. Put test- before one of the last four to change only the tested images.",
)
@click.option(
    "--from-sweep",
    metavar="STORE",
    multiple=True,
    help="Add the setting that this sweep chose. Repeatable.",
)
@shared.trust_option
@shared.choice("--interpolation", "nearest bilinear bicubic", "How rotated images are resampled.")
@reusing_options
@mask_training_options
@shared.scoring_options
@shared.run_options
def benchmark(**options: Any) -> None:
    """Compare methods, also under noise, blur, lighting and rotation."""
    from cita_sweep.runs.start import run_benchmark

    _run(run_benchmark, options)


def _run(run: Callable[..., Any], options: dict[str, Any]) -> None:
    given = {name: value for name, value in as_given(options).items() if value is not None}
    plan = run(**{"images": None, **given}, processes=True)
    if options["dry_run"]:
        print_estimate(plan, options)
    else:
        print_finished(plan.out)


@command("databases --out study")
@click.argument("data_dir")
@click.option("--out", required=True, metavar="DIR", help="The folder for the stores and tables.")
@shared.config_option
@shared.grid_options
@shared.seed_option
@shared.cluster_options
def reproduce(data_dir: str, out: str, **options: Any) -> None:
    """Repeat the paper's study, and compare with its published rates.

    DATA_DIR holds the folders usptex, brodatz and vistex.
    """
    from cita_sweep.io.text_tables import to_text
    from cita_sweep.runs.reproduce import reproduce as run

    grid = {name: options.pop(name) for name in ("nu", "gamma", "iterations")}
    tuning, table = run(data_dir, out, grid, processes=True, **options)
    print_results(tuning)
    click.echo(
        to_text(table)
        + "Success rates are in %, with the published ones in brackets. As in the paper, these "
        + f"are scores within specimens. Tables are in {locations.shown(out)}."
    )
