"""Results are printed as text on standard output."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import click

from cita_sweep import errors
from cita_sweep.io import locations
from cita_sweep.options import Request

if TYPE_CHECKING:
    from cita_sweep.runs.plan import Plan
    from cita_sweep.store.results import BenchmarkResults, EvaluationResults, Results, SweepResults

OPTIMISM = "is optimistic, because the same images both chose the setting and scored it."


def command_for(command: str, location: str) -> str:
    return errors.command_for(command, locations.shown(location))


def print_estimate(plan: "Plan", request: Request) -> None:
    from cita_sweep.engine.cluster_options import ClusterOptions

    click.echo(plan.estimate(request.to(ClusterOptions).worker_count))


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
        return f"{plain} %, balanced {balanced} %" if results.shows_balanced else f"{plain} %"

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
        advice = "" if results.has_masks else " (quote this one)"
        click.echo(f"Nested estimate: {rates(nested)}{advice}")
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
    if note := results.network_note():
        click.echo(note)
    if results.has_masks:  # the scores on all pixels follow
        return
    if results.is_pooled:
        click.echo(POOLED_NOTE)
    if results.majority_rate is not None:
        remedy = " Try --priors equal --metric balanced." if results.metric == "plain" else ""
        click.echo(majority_note(results.majority_rate) + remedy)


def held_out_text(results: "SweepResults | BenchmarkResults | EvaluationResults") -> str:
    """Return a store's scores against masks, or nothing until every image is scored."""
    from cita_sweep.io.text_tables import to_text
    from cita_sweep.store.exports import pixel_tables
    from cita_sweep.store.results import BenchmarkResults, EvaluationResults

    if (figures := results.summary()["held_out_pixels"]) is None:
        return ""
    if isinstance(results, EvaluationResults):
        return pixel_tables.evaluation_text(figures)
    tested = pixel_tables.held_out(results["region_source"].tolist())
    if isinstance(results, BenchmarkResults):
        table = to_text(pixel_tables.cells_table(figures))
        return f"On every labelled pixel of {tested}:\n{table}{pixel_tables.EXPLANATION}"
    how = (
        "each tested with a setting that was chosen without it"
        if results.summarised
        else "optimistic"
    )
    return pixel_tables.scores_text(figures, f"{tested} ({how})")


def print_finished(location: str) -> None:
    from cita_sweep.store.results import open_results

    print_results(open_results(location))
    click.echo(f"To explore: {command_for('dashboard', location)}")
