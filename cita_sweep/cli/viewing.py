"""Commands that show results."""

from pathlib import Path
from typing import Any

import click

from cita_sweep import locations
from cita_sweep.cli.printing import print_finished
from cita_sweep.errors import InputError

_port = click.option(
    "--port", type=click.IntRange(0, 65535), help="[default: 5006, or any free port]"
)


@click.command()
@click.option(
    "--out", default="cita-demo", show_default=True, metavar="DIR", help="For its images and store."
)
@click.option(
    "--serve/--no-serve", default=True, show_default=True, help="Open the dashboard afterwards."
)
@_port
def demo(out: str, serve: bool, port: int | None) -> None:
    """Sweep a small built-in data set, then serve the dashboard."""
    from cita_sweep.images.samples import write_demo_images
    from cita_sweep.runs.start import run_sweep

    write_demo_images(Path(out, "images"))
    plan = run_sweep(
        Path(out, "images"),
        Path(out, "demo.zarr"),
        nu="0:10",
        gamma="0.01:0.08:0.01",
        iterations=100,
        processes=True,
    )
    print_finished(plan.out)
    if serve:
        _serve((plan.out,), port=port)


@click.command()
@click.argument("stores", metavar="STORE...", nargs=-1, required=True)
@_port
@click.option(
    "--address", default="127.0.0.1", show_default=True, help="The interface to listen on."
)
@click.option(
    "--allow-origin",
    "--allow-websocket-origin",
    "origins",
    multiple=True,
    metavar="HOST[:PORT]",
    help="Another name under which visitors reach the server.",
)
@click.option("--prefix", default="", help="Serve under this URL path, behind a proxy.")
@click.option(
    "--basic-auth",
    metavar="FILE|PASSWORD",
    envvar="PANEL_BASIC_AUTH",
    help="Ask for a login: a JSON file of users and passwords, or one password.",
)
@click.option(
    "--oauth-provider", metavar="NAME", help="Panel's OAuth, set up by its PANEL_OAUTH_* variables."
)
@click.option(
    "--cookie-secret", envvar="PANEL_COOKIE_SECRET", help="Keeps logins valid across restarts."
)
def dashboard(stores: tuple[str, ...], **options: Any) -> None:
    """Explore sweeps and benchmarks in a browser."""
    _serve(stores, **options)


def _serve(stores: tuple[str, ...], **options: Any) -> None:
    from cita_sweep.store.results import open_results

    for store in stores:  # before Panel's slow import
        open_results(store)
    from cita_sweep.dashboard.server import serve

    serve(stores, lambda url: click.echo(f"Dashboard at {url} (Ctrl-C stops it)"), **options)


@click.command()
@click.argument("stores", metavar="STORE...", nargs=-1, required=True)
@click.option("--out", required=True, metavar="FILE.html", help="One file that needs no network.")
@click.option("--figures", metavar="DIR", help="Also write each figure for print.")
@click.option("--formats", default="png,svg,pdf", show_default=True, help="Of those figures.")
def report(stores: tuple[str, ...], out: str, figures: str | None, formats: str) -> None:
    """Write a self-contained HTML report, and figures for a paper."""
    from cita_sweep.errors import counted, require_choice
    from cita_sweep.store.results import open_results

    if not locations.has_suffix(out, ".html", ".htm"):
        raise InputError(
            f"--out {out}: end the name in .html. For PNG, SVG or PDF, add --figures DIR."
        )
    for name in formats.split(","):
        require_choice("--formats", name, ("png", "svg", "pdf"))
    results = [open_results(store) for store in stores]
    from cita_sweep.dashboard.paper.report import write_figures, write_report

    write_report(results, locations.absolute(out))
    click.echo(f"Wrote {locations.shown(out)}")
    if figures:
        count = write_figures(results, locations.absolute(figures), formats.split(","))
        click.echo(f"Wrote {counted(count, 'figure file')} in {locations.shown(figures)}")
