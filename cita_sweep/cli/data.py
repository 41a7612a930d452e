"""Commands about images."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from cita_sweep import locations
from cita_sweep.cli.help import command
from cita_sweep.cli.image_options import image_options
from cita_sweep.cli.printing import command_for
from cita_sweep.errors import InputError


@command("images --contact-sheet sheet.png", "scans --channel DAPI --crop bottom=64")
@click.option("--contact-sheet", metavar="FILE.png", help="Draw examples of each class.")
@image_options
def inspect(images: str, contact_sheet: str | None, **options: Any) -> None:
    """Show classes, sizes, depths, duplicates and problems."""
    from cita_sweep.images import inspection, opening
    from cita_sweep.images.options import ImageOptions

    if contact_sheet and not locations.has_suffix(contact_sheet, ".png"):
        raise InputError(f"--contact-sheet {contact_sheet}: end the name in .png.")
    with _noting_warnings() as given:
        found = opening.survey(opening.find_images(images, ImageOptions(**options)))
    click.echo(inspection.overview(found, given))
    if not found.samples:
        name, reason = next(iter(found.skipped.items()))
        raise InputError(f"No image can be used. The first is {name}: {reason}.")
    if contact_sheet:
        inspection.write_contact_sheet(found, locations.absolute(contact_sheet))
        click.echo(f"Wrote {locations.shown(contact_sheet)}")


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Show warnings as usual, and keep their texts."""
    given: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *details: Any) -> None:
        given.append(locations.redact(str(message)))
        show(message, *details)

    warnings.showwarning = note  # type: ignore[assignment]
    try:
        yield given
    finally:
        warnings.showwarning = show


@command("images --out images.zarr")
@click.option("--out", required=True, metavar="DATA.zarr", help="The data set to write.")
@image_options
def ingest(images: str, out: str, **options: Any) -> None:
    """Pack images and labels into one Zarr data set."""
    from cita_sweep.runs.ingest import ingest as pack

    click.echo(f"Wrote {locations.shown(out)}: {pack(images, out, **options).summary()}.")


@command("brodatz")
@click.argument("database", type=click.Choice(["brodatz", "usptex", "kth-tips"]))
@click.option(
    "--cache",
    metavar="DIR",
    envvar="CITA_SWEEP_CACHE",
    help="Where to keep it.  [default: your cache folder]",
)
@click.option(
    "--mirror",
    metavar="URL",
    envvar="CITA_SWEEP_MIRROR",
    help="Another server with the same files.",
)
def fetch(database: str, cache: str | None, mirror: str | None) -> None:
    """Download a public texture database, and print its path."""
    from cita_sweep.images.fetch import DATABASES
    from cita_sweep.images.fetch import fetch as download

    path, source = str(download(database, cache, mirror)), DATABASES[database]
    click.echo(path)
    click.echo(f"Please cite: {source.citation}", err=True)
    click.echo(
        f"Next: {command_for('sweep', path)}{source.options} --out {database}.zarr", err=True
    )
