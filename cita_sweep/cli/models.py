"""Commands that make and use a model."""

import json
from typing import Any

import click

from cita_sweep.cli import run_flags as shared
from cita_sweep.cli.help import command
from cita_sweep.cli.image_flags import (
    as_given,
    decoding_options,
    label_options,
    mask_options,
    mask_training_options,
    reusing_options,
    selection_options,
)
from cita_sweep.cli.printing import command_for, print_estimate
from cita_sweep.errors import InputError
from cita_sweep.io import locations


def _false_alarm_option(default: str) -> shared.Decorator:
    return click.option(
        "--false-alarm-rate",
        metavar="RATE",
        help="How often an ordinary image may be called unknown, as 0.01 or 1%.  "
        f"[default: {default}]",
    )


_model_options = shared.together(
    _false_alarm_option("the model's"),
    shared.trust_option,
    decoding_options(has_defaults=False),
    shared.cluster_options,
)


@command(
    "images --method auto --out model.json",
    "plates --tile 64 --priors equal --out model.json",
    "images --masks masks --class-names 0=matrix,255=carbide --out phases.json",
)
@click.option("--out", required=True, metavar="MODEL", help="The JSON file to write.")
@click.option(
    "--method",
    multiple=True,
    help="The method, written as for benchmark's --methods. Give auto, or repeat the flag, to have "
    "a sweep choose one.  "
    "[default: cita-cov; with --masks, cita-local]",
)
@shared.from_sweep_option
@shared.trust_option
@click.option("--keep-features", metavar="STORE", help="Keep the features here, for --reuse.")
@_false_alarm_option("1%")
@shared.dry_run_option
@reusing_options
@mask_training_options
@shared.scoring_options
@shared.run_options
def train(out: str, false_alarm_rate: str | None, dry_run: bool, **options: Any) -> None:
    """Train a model on labelled images, and save it."""
    from cita_sweep.io.text_tables import display_text
    from cita_sweep.runs.models import train as training
    from cita_sweep.runs.models.describe import performance_lines

    options = as_given(options)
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
    click.echo(f"To use it: {command_for('map' if model.legend else 'predict', out)} IMAGES")


@command("model.json new-batch another.png --out labels.csv")
@click.argument("model")
@click.argument("images", nargs=-1, required=True)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
@click.option("--out", metavar="FILE.csv", help="Write CSV to this file.")
@selection_options
@shared.skip_option
@_model_options
def predict(model: str, images: Any, as_csv: bool, out: str | None, **options: Any) -> None:
    """Give each image a class, and say which are unknown to the model.

    IMAGES are files, or anything that sweep takes. They need no labels.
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


@command(
    "model.json later-batch",
    "model.json scans --labels labels.csv --json",
    "phases.json images --masks masks --out checked.zarr",
)
@click.argument("model")
@click.argument("images")
@click.option("--json", "as_json", is_flag=True, help="Print everything as JSON, for scripts.")
@shared.all_option
@selection_options
@shared.skip_option
@label_options
@mask_options
@click.option(
    "--out", metavar="STORE", help="With --masks, keep the maps in this store for the dashboard."
)
@shared.config_option
@_model_options
def evaluate(model: str, images: str, as_json: bool, list_all: bool, **options: Any) -> None:
    """Score a saved model on labelled images, or against masks."""
    from cita_sweep.cli.evaluation_output import evaluation_text
    from cita_sweep.runs.models.evaluate import evaluate as score

    figures = score(model, images, processes=True, **options)
    click.echo(json.dumps(figures, indent=2) if as_json else evaluation_text(figures, list_all))
    if options["out"]:
        click.echo(f"To explore: {command_for('dashboard', options['out'])}", err=as_json)


@command(
    "phases.json section.tif --out map.zarr --label-image labels.png --overlay overlay.png",
    "phases.json micrographs --table shares.csv --label-image 'labels/{name}.tif'",
    name="map",
)
@click.argument("model")
@click.argument("images", nargs=-1, required=True)
@shared.config_option
@click.option(
    "--out", metavar="STORE", help="The store to create or resume. For many images, a folder."
)
@click.option("--label-image", metavar="FILE", help="Write the classes as a PNG or a TIFF.")
@click.option("--overlay", metavar="FILE.png", help="Draw the classes over the image.")
@click.option("--table", metavar="FILE.csv", help="Write the shares to this file.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
@click.option(
    "--stride",
    type=int,
    metavar="N",
    help="How many pixels the window moves at a time. Not for a model trained on masks.  "
    "[default: a quarter of the window]",
)
@selection_options
@shared.skip_option
@_model_options
@click.option(
    "--block-size",
    type=int,
    metavar="N",
    help="How many rows of windows, or pieces of an image, one task handles. It never changes "
    "a result.",
)
def map_image(table: str | None, as_csv: bool, **options: Any) -> None:
    """Find where each class lies in images, and its share of the area.

    With many IMAGES, give --label-image and --overlay a folder, or a pattern that holds {name}.
    """
    import pandas as pd

    from cita_sweep.applying import maps_with_overlays
    from cita_sweep.cli import map_output
    from cita_sweep.io.text_tables import to_csv
    from cita_sweep.runs.maps.outputs import require_place

    if table and not locations.has_suffix(table, ".csv"):
        raise InputError(f"--table {locations.shown(table)} must end in .csv.")
    if table:
        require_place("--table", table, options["model"])
    if len(options["images"]) == 1:  # which may be one file, and is then no list
        (options["images"],) = options["images"]
    shares, outputs = [], []
    for mapped in maps_with_overlays(processes=True, **options):
        shares.append(map_output.shares_of(mapped))
        outputs.append(mapped.outputs)
        text, values = mapped.results.description(), map_output.values_text(mapped.results)
    csv = to_csv(pd.concat(shares))
    click.echo(csv.rstrip() if as_csv else map_output.wide_text(shares) if shares[1:] else text)
    first, more = outputs[0], f" and {len(outputs) - 1:,} more" * (len(outputs) > 1)
    for location, remark in ((first.label_image, values), (first.overlay, "")):
        if location:
            ending = f".{remark}" * bool(remark)
            click.echo(f"Wrote {locations.shown(location)}{more}{ending}", err=as_csv)
    if table:
        with locations.replacing(locations.absolute(table)) as file:
            file.write(csv.encode())
        click.echo(f"Wrote {locations.shown(table)}", err=as_csv)
    if first.store:
        click.echo(f"To explore: {command_for('dashboard', first.store)}", err=as_csv)
