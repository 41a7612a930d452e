"""Results as text on standard output."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import click

from cita_sweep import errors
from cita_sweep.io import locations

if TYPE_CHECKING:
    from cita_sweep.runs.plan import Plan
    from cita_sweep.store.results import Results, SweepResults

OPTIMISM = "is optimistic, because the same images both chose the setting and scored it."


def command_for(command: str, location: str) -> str:
    return errors.command_for(command, locations.shown(location))


def print_estimate(plan: "Plan", options: Mapping[str, Any]) -> None:
    from cita_sweep.engine.cluster_options import ClusterOptions

    cluster = ClusterOptions(options["workers"], cluster=options["cluster"])
    click.echo(plan.estimate(cluster.worker_count))


def print_results(results: "Results") -> None:
    from cita_sweep.io import text_tables
    from cita_sweep.store.results import SweepResults

    if results.has_masks:
        click.echo(f"On the sample of {errors.counted(results.sizes['image'], 'pixel')}:")
    if isinstance(results, SweepResults):
        _print_sweep(results)
    else:
        from cita_sweep.store.exports import tables

        notes = "\n".join(tables.legend_lines(results))
        click.echo(text_tables.to_text(tables.summary_table(results)) + notes)
    if results.has_masks and results.complete:
        from cita_sweep.cli.mask_output import held_out_text

        click.echo(f"\n{held_out_text(cast(Any, results))}")
    for caveat in results.caveats():
        click.echo(text_tables.display_text(caveat))


def _print_sweep(results: "SweepResults") -> None:
    from cita_sweep.io.text_tables import (
        DEVIATION_NOTE,
        POOLED_NOTE,
        display_text,
        majority_note,
        with_deviation,
    )

    def rates(figures: Mapping[str, Any]) -> str:
        balanced = with_deviation(figures["balanced_success_rate"], figures["balanced_deviation"])
        plain = with_deviation(figures["success_rate"], figures["deviation"])
        return f"{plain} %" + f", balanced {balanced} %" * results.shows_balanced

    if (cell := results.best_cell) is not None:
        setting = results.setting_at(cell)
        click.echo(
            f"{'Best' if results.default_setting is None else 'Chosen'}"
            f"{'' if results.complete else ' so far'}: {results.describe(setting)}, "
            f"success rate {rates(results.figures_at(setting))}"
        )
    if note := results.choice_note():
        click.echo(display_text(note))
    if nested := results.nested():
        click.echo(
            f"Nested estimate: {rates(nested)}{' (quote this one)' * (not results.has_masks)}"
        )
        click.echo("It tests each fold with a setting that was chosen without that fold.")
        click.echo(f"The first rate {OPTIMISM}")
        if note := results.estimate_note():
            click.echo(note)
    elif cell is not None:
        click.echo(f"That rate {OPTIMISM}")
        click.echo(f"No nested estimate: {results.why_not_nested()}.")
    if cell is not None and results.sizes["fold"] > 1:
        click.echo(DEVIATION_NOTE)
    if dropped := int(results.dropped.sum()):
        click.echo(
            f"Halving dropped {dropped} of {errors.counted(results.dropped.size, 'setting')}."
        )
    if results.has_masks:  # the scores on all pixels follow
        return
    if results.is_pooled:
        click.echo(POOLED_NOTE)
    if results.majority_rate is not None:
        remedy = " Try --priors equal --metric balanced." * (results.metric == "plain")
        click.echo(majority_note(results.majority_rate) + remedy)


def print_finished(location: str) -> None:
    from cita_sweep.store.results import open_results

    print_results(open_results(location))
    click.echo(f"To explore: {command_for('dashboard', location)}")
