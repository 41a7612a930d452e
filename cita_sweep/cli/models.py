"""Commands that make and use a model."""

import json
from typing import Any

import click

from cita_sweep.cli import run_flags as shared
from cita_sweep.cli.help import command
from cita_sweep.cli.image_flags import image_options, label_options, selection_options
from cita_sweep.cli.printing import command_for, print_estimate
from cita_sweep.errors import InputError
from cita_sweep.io import locations


def _false_alarm_option(default: str) -> shared.Decorator:
    return click.option(
        "--false-alarm-rate",
        metavar="RATE",
        help=f"The share of ordinary images to call unknown: 0.01 or 1%.  [default: {default}]",
    )


_model_options = shared.together(
    _false_alarm_option("the model's"),
    click.option("--trust", metavar="MODULE:OBJECT", help="Allow a model that imports this code."),
    shared.cluster_options,
)


@command("images --out model.json", "plates --tile 64 --priors equal --out model.json")
@click.option("--out", required=True, metavar="MODEL", help="The JSON file to write.")
@click.option("--method", help="A method as for benchmark.  [default: cita-cov]")
@shared.from_sweep_option
@_false_alarm_option("1%")
@shared.dry_run_option
@image_options
@shared.scoring_options
@shared.run_options
def train(out: str, false_alarm_rate: str | None, dry_run: bool, **options: Any) -> None:
    """Train a classifier on all the images."""
    from cita_sweep.runs.models import train as training
    from cita_sweep.runs.models.describe import performance_lines
    from cita_sweep.store.formats import display_text

    if dry_run:
        plan = training.run_training(out=out, dry_run=True, processes=True, **options)
        print_estimate(plan, options)
        return
    model = training.write_model(
        out=out, false_alarm_rate=false_alarm_rate, processes=True, **options
    )
    click.echo(
        f"Wrote {locations.shown(out)}. " + "\n".join(map(display_text, performance_lines(model)))
    )
    click.echo(f"To use it: {command_for('predict', out)} IMAGES")


@command("model.json new-batch another.png --out labels.csv")
@click.argument("model")
@click.argument("images", nargs=-1, required=True)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
@click.option("--out", metavar="FILE.csv", help="Write CSV to this file.")
@selection_options
@shared.skip_option
@_model_options
def predict(model: str, images: Any, as_csv: bool, out: str | None, **options: Any) -> None:
    """Label images, and say which are unlike any that the model knows.

    IMAGES are files, or anything that sweep takes; they need no labels.
    """
    from cita_sweep.cli.model_output import csv_lines, table_lines
    from cita_sweep.runs.models.predict import open_batch
    from cita_sweep.store.model import Model

    if out and locations.absolute(out) == locations.absolute(model):
        raise InputError(f"--out {locations.shown(out)} is the model itself. Choose another name.")
    batch = open_batch(Model.load(model), images, processes=True, **options)
    if out:
        with locations.replacing(locations.absolute(out)) as file:
            for line in csv_lines(batch):
                file.write(line.encode())
        click.echo(f"Wrote {locations.shown(out)}")
    else:
        for line in (csv_lines if as_csv else table_lines)(batch):
            click.echo(line, nl=False)


@command("model.json later-batch", "model.json scans --labels labels.csv --json")
@click.argument("model")
@click.argument("images")
@click.option("--json", "as_json", is_flag=True, help="Print everything, for scripts.")
@selection_options
@shared.skip_option
@label_options
@_model_options
def evaluate(model: str, images: str, as_json: bool, **options: Any) -> None:
    """Score a saved model on labelled images."""
    from cita_sweep.cli.model_output import evaluation_text
    from cita_sweep.runs.models.evaluate import evaluate as score
    from cita_sweep.store.model import Model

    figures = score(Model.load(model), images, processes=True, **options)
    click.echo(json.dumps(figures, indent=2) if as_json else evaluation_text(figures))


@command("model.json section.tif --out map.zarr --overlay map.png", name="map")
@click.argument("model")
@click.argument("images", metavar="IMAGE")
@shared.config_option
@click.option("--out", required=True, metavar="STORE", help="The store to create or resume.")
@click.option(
    "--stride", type=int, metavar="N", help="Pixels between windows.  [default: a quarter of one]"
)
@click.option("--overlay", metavar="FILE.png", help="Also draw the classes over the image.")
@_model_options
@click.option(
    "--block-size", type=int, metavar="N", help="Rows of windows per task. Never changes a result."
)
def map_image(model: str, images: str, out: str, overlay: str | None, **options: Any) -> None:
    """Find where each class lies in a large image, and its share of the area."""
    from cita_sweep.runs.models.mapping import map_image as run

    if overlay and not locations.has_suffix(overlay, ".png"):
        raise InputError(f"--overlay {locations.shown(overlay)} must end in .png.")
    if overlay and locations.absolute(overlay) == locations.absolute(images):
        raise InputError("--overlay would replace the image itself. Choose another name.")
    results = run(model, images, out, processes=True, **options)
    click.echo(results.description())
    if overlay:
        from cita_sweep.dashboard.charts import maps
        from cita_sweep.dashboard.paper.figures import save

        with locations.replacing(locations.absolute(overlay)) as file:
            save(maps.overlay(results), file, "png")
        click.echo(f"Wrote {locations.shown(overlay)}")
    click.echo(f"To explore: {command_for('dashboard', out)}")
