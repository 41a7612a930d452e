"""Commands that make and use a model."""

from typing import Any

import click

from cita_sweep import locations
from cita_sweep.cli import options as shared
from cita_sweep.cli.image_options import image_options
from cita_sweep.cli.printing import command_for


@click.command()
@click.option("--out", required=True, metavar="MODEL", help="The JSON file to write.")
@click.option("--method", help="A method as for benchmark.  [default: cita-plus]")
@shared.from_sweep_option
@image_options
@shared.run_options
def train(out: str, **options: Any) -> None:
    """Train a classifier on all the images."""
    from cita_sweep.runs.train import train as fit
    from cita_sweep.store.tables import with_deviation

    model = fit(out=out, processes=True, **options)
    rate = with_deviation(model.training["success_rate"], model.training["deviation"])
    caveat = " (optimistic if the sweep used these images)" if options["from_sweep"] else ""
    click.echo(f"Wrote {locations.shown(out)}. Success rate on held-out images: {rate} %{caveat}")
    click.echo(f"To use it: {command_for('predict', out)} IMAGES")


@click.command()
@click.argument("model")
@click.argument("images")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
@click.option("--out", metavar="FILE.csv", help="Write CSV to this file.")
@shared.skip_option
@click.option(
    "--trust", metavar="MODULE:OBJECT", help="Allow a model that imports this descriptor."
)
def predict(model: str, images: str, as_csv: bool, out: str | None, **options: Any) -> None:
    """Print a label and its probability for each image.

    IMAGES is one file, or anything that sweep takes; it needs no labels.
    """
    import pandas as pd

    from cita_sweep.runs.predict import predict as label
    from cita_sweep.store.formats import to_csv, to_text
    from cita_sweep.store.model import Model

    table = pd.DataFrame(label(Model.load(locations.absolute(model)), images, **options))
    if out:
        with locations.replacing(locations.absolute(out)) as file:
            file.write(to_csv(table).encode())
        click.echo(f"Wrote {locations.shown(out)}")
    else:
        click.echo((to_csv if as_csv else to_text)(table), nl=False)
