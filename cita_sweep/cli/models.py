"""These commands make and use a model."""

import json
from typing import Any

import click

from cita_sweep.cli.config import PATH
from cita_sweep.cli.flags import (
    DECODING,
    RUNNING,
    all_flag,
    config_flag,
    csv_flag,
    flags,
    json_flag,
    request_of,
)
from cita_sweep.cli.help import command
from cita_sweep.cli.printing import command_for, print_estimate
from cita_sweep.errors import InputError
from cita_sweep.io import locations
from cita_sweep.options import (
    DECLARED,
    ClusterFields,
    EvaluateRequest,
    FileFields,
    LabelFields,
    MapRequest,
    MaskFields,
    ModelRequest,
    TrainRequest,
)

_APPLYING = ("false_alarm_rate", "trust", *DECODING, ClusterFields)
# A model's own rules take the place of these defaults.
_NO_DEFAULTS: dict[str, Any] = {
    name: {"show_default": False} for name in ("frames", "transparency")
}


@command(
    "images --method auto --out model.json",
    "plates --tile 64 --priors equal --out model.json",
    "images --masks masks --class-names 0=matrix,255=carbide --out phases.json",
)
@click.argument("images", type=PATH, required=False)
@flags(
    *("out", "method", "from_sweep", "trust", "keep_features", "false_alarm_rate"),
    *("dry_run", *RUNNING, TrainRequest),
    without=("conditions", "interpolation"),
    out={"required": True, "metavar": "MODEL", "help": "The JSON file to write."},
    method={
        "help": "The method, written as for benchmark's --methods. Give auto or auto-network, or "
        "repeat the flag, to have a sweep choose one.  "
        "[default: cita-cov; with --masks, cita-local]"
    },
    from_sweep={"multiple": False, "help": "Use the setting that this sweep chose."},
    false_alarm_rate={"help": DECLARED["false_alarm_rate"].help.replace("the model's", "1%")},
)
def train(**values: Any) -> None:
    """Train a model on labelled images, and save it."""
    from cita_sweep.io.text_tables import display_text
    from cita_sweep.runs.models.describe import performance_lines
    from cita_sweep.runs.models.train import run_training, write_model

    request = request_of(TrainRequest, values)
    if request.dry_run:
        print_estimate(run_training(request), request)
        return
    model, out = write_model(request), request.out
    click.echo(
        f"Wrote {locations.shown(out)}. " + "\n".join(map(display_text, performance_lines(model)))
    )
    click.echo(f"To use it: {command_for('map' if model.legend else 'predict', out)} IMAGES")


@command("model.json new-batch another.png --out labels.csv")
@click.argument("model")
@click.argument("images", nargs=-1, required=True)
@csv_flag
@click.option("--out", metavar="FILE.csv", help="Write CSV to this file.")
@flags(FileFields, *_APPLYING, ModelRequest, **_NO_DEFAULTS)
def predict(as_csv: bool, out: str | None, **values: Any) -> None:
    """Give each image a class, and say which are unknown to the model.

    IMAGES are files, or anything that sweep takes. They need no labels.
    """
    from cita_sweep.cli.prediction_output import csv_lines, table_lines
    from cita_sweep.runs.models.predict import open_batch

    request = request_of(ModelRequest, values)
    if out and locations.absolute(out) == locations.absolute(request.model):
        raise InputError(f"--out {locations.shown(out)} is the model itself. Choose another name.")
    batch = open_batch(request)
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
@click.argument("model", type=PATH)
@click.argument("images", type=PATH)
@flags(
    *(json_flag, all_flag, FileFields, LabelFields, MaskFields, "out", config_flag),
    *(*_APPLYING, EvaluateRequest),
    without=("sample_size",),
    out={"help": "With --masks, keep the maps in this store for the dashboard."},
    **_NO_DEFAULTS,
)
def evaluate(as_json: bool, list_all: bool, **values: Any) -> None:
    """Score a saved model on labelled images, or against masks."""
    from cita_sweep.cli.evaluation_output import evaluation_text
    from cita_sweep.runs.models.evaluate import evaluate as score

    request = request_of(EvaluateRequest, values)
    figures = score(request)
    click.echo(json.dumps(figures, indent=2) if as_json else evaluation_text(figures, list_all))
    if request.out:
        click.echo(f"To explore: {command_for('dashboard', request.out)}", err=as_json)


@command(
    "phases.json section.tif --out map.zarr --label-image labels.png --overlay overlay.png",
    "phases.json micrographs --table shares.csv --label-image 'labels/{name}.tif'",
    name="map",
)
@click.argument("model", type=PATH)
@click.argument("images", type=PATH, nargs=-1, required=True)
@flags(
    *(config_flag, "out", "label_image", "overlay"),
    click.option("--table", type=PATH, metavar="FILE.csv", help="Write the shares to this file."),
    *(csv_flag, "stride", FileFields, *_APPLYING, MapRequest),
    out={"help": "The store to create or resume. For many images, a folder."},
    block_size={
        "help": "How many rows of windows, or pieces of an image, one task handles. It never "
        "changes a result."
    },
    **_NO_DEFAULTS,
)
def map_image(table: str | None, as_csv: bool, **values: Any) -> None:
    """Find where each class lies in images, and its share of the area.

    With many IMAGES, give --label-image and --overlay a folder, or a pattern that holds {name}.
    """
    import pandas as pd

    from cita_sweep.applying import maps_with_overlays
    from cita_sweep.cli import map_output
    from cita_sweep.io.text_tables import to_csv
    from cita_sweep.runs.maps.outputs import require_place

    request = request_of(MapRequest, values)
    if table and not locations.has_suffix(table, ".csv"):
        raise InputError(f"--table {locations.shown(table)} must end in .csv.")
    if table:
        require_place("--table", table, request.model)
    if len(request.images) == 1:  # which may be one file, and is then no list
        request = request.updated(images=request.images[0])
    shares, outputs = [], []
    for mapped in maps_with_overlays(request):
        shares.append(map_output.shares_of(mapped))
        outputs.append(mapped.outputs)
        text, meanings = mapped.results.description(), map_output.values_text(mapped.results)
    csv = to_csv(pd.concat(shares))
    if as_csv:
        text = csv.rstrip()
    elif len(shares) > 1:
        text = map_output.wide_text(shares)
    click.echo(text)
    first, more = outputs[0], f" and {len(outputs) - 1:,} more" if len(outputs) > 1 else ""
    for location, remark in ((first.label_image, meanings), (first.overlay, "")):
        if location:
            ending = f".{remark}" if remark else ""
            click.echo(f"Wrote {locations.shown(location)}{more}{ending}", err=as_csv)
    if table:
        with locations.replacing(locations.absolute(table)) as file:
            file.write(csv.encode())
        click.echo(f"Wrote {locations.shown(table)}", err=as_csv)
    if first.store:
        click.echo(f"To explore: {command_for('dashboard', first.store)}", err=as_csv)
