"""Commands that read a store."""

import json
from typing import Any

import click

from cita_sweep import locations
from cita_sweep.cli import options as shared
from cita_sweep.cli.config import to_toml
from cita_sweep.cli.printing import command_for, print_results
from cita_sweep.errors import counted, some


@click.command()
@click.argument("store")
@click.option("--json", "as_json", is_flag=True, help="Print everything, for scripts.")
@click.option("--config", is_flag=True, help="Print the TOML configuration that made the store.")
def info(store: str, as_json: bool, config: bool) -> None:
    """Summarise a store, finished or not."""
    from cita_sweep.store.results import open_results

    results = open_results(store)
    if config:
        click.echo(to_toml(results.configuration()))
        return
    summary, settings = results.summary(), results.attributes
    if as_json:
        click.echo(json.dumps(summary, indent=2))
        return
    state = "complete" if results.complete else "unfinished; run its command again to resume"
    click.echo(f"{results.title}: a {summary['kind']}, format {summary['format_version']}, {state}")
    click.echo(f"Scored: {summary['scored_cells']} of {counted(summary['cells'], 'cell')}")
    click.echo(
        f"Data: {counted(summary['images'], 'image')} in {counted(summary['classes'], 'class')}, "
        f"{counted(summary['folds'], 'fold')}, seed {settings['seed']}"
    )
    if settings["skipped"]:
        click.echo(f"Skipped: {some(settings['skipped'])}")
    if summary["kind"] == "sweep":
        click.echo(
            f"Grid: nu {some(settings['nu'], 12)}; gamma {some(settings['gamma'], 12)}; "
            f"up to {settings['iterations']} iterations"
        )
    print_results(results)


@click.command()
@click.argument("store")
@click.option("--repair", is_flag=True, help="Recompute what is damaged or missing.")
@click.option("--images", help="Where the images are now, if they have moved.")
@click.option("--labels", metavar="FILE", help="Where the labels file is now.")
@shared.cluster_options
def verify(store: str, repair: bool, **changes: Any) -> None:
    """Check every chunk. Exit 1 if any is damaged or missing."""
    from cita_sweep.store.audit import audit, chunk_key
    from cita_sweep.store.results import open_results

    results = open_results(store)
    found = audit(results.store)
    if repair and (found.damaged or found.missing):
        from cita_sweep.runs.start import rerun

        rerun(results, processes=True, **changes)
        found = audit(open_results(store).store)
    for kind, chunks in (
        ("Damaged", found.damaged),
        ("Missing (deleted, or not computed yet)", found.missing),
    ):
        if chunks:
            click.echo(
                f"{kind}: {counted(len(chunks), 'chunk')}: {some(map(chunk_key, chunks), 10)}"
            )
    if found.damaged or found.missing:
        click.echo(f"To recompute them: {command_for('verify --repair', results.location)}")
        raise click.exceptions.Exit(1)
    click.echo(f"{results.title} is complete and intact ({counted(found.total, 'chunk')}).")


@click.command()
@click.argument("store")
@click.option(
    "--out",
    required=True,
    help="A .zarr.zip or .zarr copy; or a .csv, .parquet, .md or .tex table.",
)
@click.option("--scores-only", is_flag=True, help="Leave features and previews out of a copy.")
@click.option(
    "--table",
    type=click.Choice(["scores", "summary", "classes", "pairs", "features"]),
    help="Which table.  [default: scores; summary for .md and .tex]",
)
def export(store: str, out: str, scores_only: bool, table: str | None) -> None:
    """Write a store as a zip, a small copy or a table."""
    from cita_sweep.store.export import export as write
    from cita_sweep.store.results import open_results

    write(open_results(store), locations.absolute(out), table, scores_only)
    click.echo(f"Wrote {locations.shown(out)}")
