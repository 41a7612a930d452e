"""These commands show results."""

import shlex
from functools import partial
from pathlib import Path
from typing import Any

import click

from cita_sweep.cli.help import Flag, command
from cita_sweep.cli.printing import print_results
from cita_sweep.errors import InputError
from cita_sweep.io import locations

_sharing_flag = partial(click.option, cls=Flag, heading="Sharing")
_port = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help="The port to listen on.  [default: 5006, or any free port]",
)


@command("", "--no-serve --out my-demo")
@click.option(
    "--out",
    default="cita-demo",
    show_default=True,
    metavar="DIR",
    help="The folder for its images and results.",
)
@click.option(
    "--serve/--no-serve", default=True, show_default=True, help="Open the dashboard afterwards."
)
@_port
def demo(out: str, serve: bool, port: int | None) -> None:
    """Sweep, compare, train and map a small built-in data set, then serve the dashboard."""
    from cita_sweep.dashboard.introduction import DEMO
    from cita_sweep.runs.demo import run_demo
    from cita_sweep.store.results import open_results

    stores = run_demo(Path(out))
    shown = (*stores, str(Path(out, "model.json")))
    click.echo(f"\n{DEMO.title}\n")
    for paragraph in DEMO.paragraphs:
        click.echo(click.wrap_text(paragraph) + "\n")
    print_results(open_results(stores.benchmark))
    if serve:
        click.echo()
        _serve(shown, port=port, introduction=DEMO)
    else:
        arguments = shlex.join(map(locations.shown, shown))
        click.echo(f"\nTo explore the results: cita-sweep dashboard {arguments}")


@command("sweep.zarr benchmark.zarr map.zarr model.json")
@click.argument("stores", metavar="STORE|MODEL...", nargs=-1, required=True)
@_port
@_sharing_flag(
    "--address", default="127.0.0.1", show_default=True, help="The interface to listen on."
)
@_sharing_flag(
    "--allow-origin",
    "--allow-websocket-origin",
    "origins",
    multiple=True,
    metavar="HOST[:PORT]",
    help="Another name under which visitors reach the server.",
)
@_sharing_flag("--prefix", default="", help="Serve under this URL path, behind a proxy.")
@_sharing_flag(
    "--basic-auth",
    metavar="FILE|PASSWORD",
    envvar="PANEL_BASIC_AUTH",
    help="Ask for a login: a JSON file of users and passwords, or one password.",
)
@_sharing_flag(
    "--oauth-provider", metavar="NAME", help="Panel's OAuth, set up by its PANEL_OAUTH_* variables."
)
@_sharing_flag(
    "--cookie-secret", envvar="PANEL_COOKIE_SECRET", help="Keeps logins valid across restarts."
)
def dashboard(stores: tuple[str, ...], **options: Any) -> None:
    """Explore sweeps, benchmarks, maps and models in a browser."""
    _serve(stores, **options)


def _serve(stores: tuple[str, ...], **options: Any) -> None:
    from cita_sweep.dashboard.library import open_store_or_model

    for store in stores:  # before Panel's slow import
        open_store_or_model(store)
    from cita_sweep.dashboard.server import serve

    serve(stores, lambda url: click.echo(f"Dashboard at {url} (Ctrl-C stops it)"), **options)


@command("sweep.zarr benchmark.zarr --out report.html --figures figures")
@click.argument("stores", metavar="STORE|MODEL...", nargs=-1, required=True)
@click.option(
    "--out",
    required=True,
    metavar="FILE.html",
    help="The report: one file that opens without a network.",
)
@click.option("--figures", metavar="DIR", help="Also write each figure for print.")
@click.option(
    "--formats", default="png,svg,pdf", show_default=True, help="The file formats of those figures."
)
@click.option(
    "--fix",
    multiple=True,
    metavar="OPTION=VALUE",
    help="Draw the surfaces with this option at this value, not at its best. Repeatable.",
)
def report(
    stores: tuple[str, ...], out: str, figures: str | None, formats: str, fix: tuple[str, ...]
) -> None:
    """Write a self-contained HTML report, and figures for a paper."""
    from cita_sweep.dashboard.library import open_store_or_model
    from cita_sweep.errors import counted, require_choice

    if not locations.has_suffix(out, ".html", ".htm"):
        raise InputError(
            f"--out {out}: end the name in .html. For PNG, SVG or PDF, add --figures DIR."
        )
    for name in formats.split(","):
        require_choice("--formats", name, ("png", "svg", "pdf"))
    opened = [open_store_or_model(store) for store in stores]
    from cita_sweep.dashboard.export.report import report_sections, write_figures, write_report

    sections = report_sections(opened, fix)
    write_report(sections, locations.absolute(out))
    click.echo(f"Wrote {locations.shown(out)}")
    if figures:
        count = write_figures(sections, locations.absolute(figures), formats.split(","))
        click.echo(f"Wrote {counted(count, 'figure file')} in {locations.shown(figures)}")
