"""These commands read a store."""

import json
from typing import TYPE_CHECKING, Any

import click

from cita_sweep.cli.config import to_toml
from cita_sweep.cli.flags import flags, given, json_flag
from cita_sweep.cli.help import command
from cita_sweep.cli.printing import command_for, held_out_text, print_results
from cita_sweep.errors import InputError, counted, some
from cita_sweep.io import locations
from cita_sweep.options import ClusterFields

if TYPE_CHECKING:
    from cita_sweep.store.results import Results


@command("sweep.zarr", "sweep.zarr --config > run.toml", "model.json")
@click.argument("store", metavar="STORE|MODEL")
@json_flag
@click.option("--config", is_flag=True, help="Print the TOML configuration that made the store.")
def info(store: str, as_json: bool, config: bool) -> None:
    """Summarise a store, finished or not, or a model."""
    from cita_sweep.store.model import is_model
    from cita_sweep.store.results import EvaluationResults, MapResults, Results, open_snapshot

    if is_model(store):
        _print_model(store, as_json, config)
        return
    results = open_snapshot(store)
    if config:
        click.echo(to_toml(results.configuration()))
        return
    results.require_whole()
    summary = results.summary()
    if as_json:
        click.echo(json.dumps(summary, indent=2))
        return
    state = "complete" if results.complete else "unfinished; run its command again to resume"
    click.echo(f"{results.title}: {results.noun}, format {summary['format_version']}, {state}")
    if results.loss:
        click.echo(results.loss)
    if isinstance(results, Results):
        _print_scores(results, summary)
    elif isinstance(results, MapResults):
        click.echo(results.description())
    elif isinstance(results, EvaluationResults):
        click.echo(held_out_text(results))


def _print_model(model: str, as_json: bool, config: bool) -> None:
    from cita_sweep.runs.models.describe import describe_model, model_summary

    if config:
        raise InputError(f"{locations.shown(model)} is a model, not a store. Drop --config.")
    click.echo(json.dumps(model_summary(model), indent=2) if as_json else describe_model(model))


def _print_scores(results: "Results", summary: dict[str, Any]) -> None:
    from cita_sweep.store.results import SweepResults

    settings = results.attributes
    noun, each = "score", ", one for each method and condition"
    if isinstance(results, SweepResults):
        noun, each = "setting", ", each at every number of iterations" if results.has_steps else ""
    click.echo(f"Scored: {summary['scored_cells']} of {counted(summary['cells'], noun)}{each}")
    rows = counted(summary["images"], "sampled pixel" if results.has_masks else "image")
    click.echo(
        f"Data: {rows} in {counted(summary['classes'], 'class')}, "
        f"{counted(summary['folds'], 'fold')}, seed {settings['seed']}"
    )
    if settings["skipped"]:
        click.echo(f"Skipped: {some(settings['skipped'])}")
    if isinstance(results, SweepResults):
        axes = [f"{option.name} {some(option.labels, 12)}" for option in results.grid]
        if results.holds_curves:
            axes[-1] = f"up to {settings['iterations']} iterations"
        elif results.spans_methods:
            click.echo(f"Methods: {', '.join(settings['method'])}")
        else:
            click.echo(f"Method: {settings['method']}")
        click.echo(f"Grid: {'; '.join(axes)}")
    print_results(results)


@command("sweep.zarr --repair")
@click.argument("store")
@click.option("--repair", is_flag=True, help="Recompute what is damaged or missing.")
@click.option("--images", help="Where the images are now, if they have moved.")
@flags(
    *("labels", "masks", "trust", ClusterFields),
    labels={"help": "Where the labels file is now."},
    masks={"help": "Where the masks are now."},
)
def verify(store: str, repair: bool, trust: str | None, **changes: Any) -> None:
    """Check that a store is complete and undamaged.

    A store keeps its data in small files, called chunks. The exit code is 1 if any is damaged or
    missing.
    """
    from cita_sweep.store.results import open_snapshot
    from cita_sweep.store.results.snapshot import verify_store

    results = open_snapshot(store)
    total, faults = verify_store(results)
    if repair and faults:
        from cita_sweep.runs.repair import rerun

        rerun(results, trust, given(changes) | {"processes": True})
        total, faults = verify_store(open_snapshot(store))
    for kind, keys in faults.items():
        click.echo(f"{kind}: {counted(len(keys), 'chunk')}: {some(keys, 10)}")
    if faults:
        click.echo(f"To compute them: {command_for('verify --repair', results.location)}")
        raise click.exceptions.Exit(1)
    click.echo(f"{results.title} is complete and intact ({counted(total, 'chunk')}).")


@command("sweep.zarr --scores-only --out scores.zarr.zip", "compared.zarr --out table.tex")
@click.argument("store")
@click.option(
    "--out",
    required=True,
    help="The file to write. A name ending in .zarr.zip or .zarr gives a copy. One ending in "
    ".csv, .parquet, .md or .tex gives a table.",
)
@click.option("--scores-only", is_flag=True, help="Leave features and pictures out of a copy.")
@click.option(
    "--table",
    type=click.Choice(
        ["scores", "summary", "classes", "pairs", "predictions", "errors", "features"]
    ),
    help="Which table to write.  [default: scores; summary for .md and .tex]",
)
def export(store: str, out: str, scores_only: bool, table: str | None) -> None:
    """Write a store as a zip, a small copy or a table."""
    from cita_sweep.store.exports.files import export as write
    from cita_sweep.store.results import open_snapshot

    write(open_snapshot(store), locations.absolute(out), table, scores_only)
    click.echo(f"Wrote {locations.shown(out)}")
