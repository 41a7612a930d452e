"""Results as text on standard output."""

import shlex
from typing import TYPE_CHECKING

import click

from cita_sweep import locations

if TYPE_CHECKING:
    from cita_sweep.store.results import Results


def command_for(command: str, location: str) -> str:
    return f"cita-sweep {command} {shlex.quote(locations.shown(location))}"


def print_results(results: "Results") -> None:
    from cita_sweep.store import formats, tables
    from cita_sweep.store.results import SweepResults

    if not isinstance(results, SweepResults):
        click.echo(formats.to_text(tables.summary_table(results)) + tables.LEGEND)
        return
    if peak := results.peak():
        click.echo(
            f"Best{'' if results.complete else ' so far'}: nu {peak['nu']}, gamma {peak['gamma']}, "
            f"{peak['iterations']} iterations, success rate "
            f"{tables.with_deviation(peak['success_rate'], peak['deviation'])} %"
        )
    if nested := results.nested():
        click.echo(
            "Nested estimate: "
            f"{tables.with_deviation(nested['success_rate'], nested['deviation'])} % "
            "(parameters chosen without the test images; quote this one)"
        )


def print_finished(location: str) -> None:
    from cita_sweep.store.results import open_results

    print_results(open_results(location))
    click.echo(f"To explore: {command_for('dashboard', location)}")
