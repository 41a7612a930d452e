"""These commands inspect, pack and fetch images."""

import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from cita_sweep.cli.config import PATH
from cita_sweep.cli.flags import READING, all_flag, config_flag, flags, given
from cita_sweep.cli.help import command
from cita_sweep.cli.printing import command_for
from cita_sweep.errors import InputError
from cita_sweep.io import locations
from cita_sweep.options import MaskFields, RunRequest


@command(
    "images --contact-sheet sheet.png",
    "images --group-sheet groups.png --group-table groups.csv",
    "images --masks masks --contact-sheet overlays.png",
    "scans --channel DAPI --crop bottom=64",
)
@click.argument("images", type=PATH)
@click.option(
    "--contact-sheet",
    type=PATH,
    metavar="FILE.png",
    help="Draw examples of each class, or the masks over the images.",
)
@click.option(
    "--group-sheet", type=PATH, metavar="FILE.png", help="Draw some groups' images side by side."
)
@click.option(
    "--group-table",
    type=PATH,
    metavar="FILE.csv",
    help="Write the groups to a table that you can edit.",
)
@flags(all_flag, config_flag, *READING, MaskFields, without=("sample_size",))
def inspect(
    images: str,
    contact_sheet: str | None,
    group_sheet: str | None,
    group_table: str | None,
    list_all: bool,
    **values: Any,
) -> None:
    """Check images before a run: problems, classes, sizes and relatives."""
    from cita_sweep.images import inspection, opening, sheets
    from cita_sweep.images.masks.inspection import write_overlays
    from cita_sweep.images.masks.options import MaskOptions
    from cita_sweep.images.masks.painted import read_painted
    from cita_sweep.images.options import ImageOptions
    from cita_sweep.runs.inputs.group_review import GroupReview

    _require_ending("--contact-sheet", contact_sheet, ".png")
    _require_ending("--group-sheet", group_sheet, ".png")
    _require_ending("--group-table", group_table, ".csv")
    if group_table and locations.request(locations.absolute(group_table), "exists"):
        raise InputError(
            f"--group-table {locations.shown(group_table)} exists, and may hold your edits. "
            "Remove it, or choose another name."
        )
    request = RunRequest(**given(values))
    wanted, reading = request.to(MaskOptions), request.to(ImageOptions)
    with _noting_warnings() as warned:
        if painted := wanted.masks and read_painted(images, reading, wanted):
            found, used = painted.images, painted.options
        else:
            files = opening.find_images(images, reading)
            found, used = opening.survey(files), files.options
        review = GroupReview(found, used) if found.samples else None
    groups = review.sections(list_all) if review else {}
    click.echo(inspection.overview(found, warned, groups, painted, list_all))
    if review is None:
        name, reason = next(iter(found.skipped.items()), ("every one", "no pixel is labelled"))
        raise InputError(f"No image can be used. The first is {name}: {reason}.")
    if painted and not contact_sheet:
        click.echo("To see the masks over the images, add --contact-sheet FILE.png")
    if contact_sheet:
        draw = (
            partial(write_overlays, painted)
            if painted
            else partial(sheets.write_contact_sheet, found)
        )
        draw(locations.absolute(contact_sheet))
        click.echo(f"Wrote {locations.shown(contact_sheet)}")
    if group_sheet and review.with_several_files:
        sheets.write_group_sheet(found, review.with_several_files, locations.absolute(group_sheet))
        click.echo(f"Wrote {locations.shown(group_sheet)}")
    elif group_sheet:
        click.echo(f"No group has two files, so {locations.shown(group_sheet)} was not drawn.")
    if group_table:
        review.write_table(locations.absolute(group_table))
        words = shlex.join(["--labels", locations.shown(group_table), "--groups", "group"])
        click.echo(f"Wrote {locations.shown(group_table)}. To use it in a run, add: {words}")


def _require_ending(option: str, name: str | None, ending: str) -> None:
    if name and not locations.has_suffix(name, ending):
        raise InputError(f"{option} {name}: end the name in {ending}.")


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Show warnings as usual, and keep their texts."""
    texts: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *details: Any) -> None:
        texts.append(locations.redact(str(message)))
        show(message, *details)

    warnings.showwarning = note  # type: ignore[assignment]
    try:
        yield texts
    finally:
        warnings.showwarning = show


@command("images --out images.zarr")
@click.argument("images", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="DATA.zarr", help="The data set to write.")
@flags(config_flag, *READING)
def ingest(images: str, out: str, **values: Any) -> None:
    """Pack images and labels into one Zarr data set."""
    from cita_sweep.runs.inputs.ingest import ingest as pack

    click.echo(f"Wrote {locations.shown(out)}: {pack(images, out, **given(values)).summary()}.")


@command("brodatz")
@click.argument("database", type=click.Choice(["brodatz", "usptex", "kth-tips"]))
@click.option(
    "--cache",
    metavar="DIR",
    envvar="CITA_SWEEP_CACHE",
    help="The folder to keep it in.  [default: your cache folder]",
)
@click.option(
    "--mirror",
    metavar="URL",
    envvar="CITA_SWEEP_MIRROR",
    help="Download from this server instead.",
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
