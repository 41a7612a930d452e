"""A help page lists flags under headings, and ends with examples."""

from collections.abc import Callable
from typing import Any

import click

# Click says "options", which here are a method's.
FLAGS, OWN = "[FLAGS]", "Flags"
# A flag without one of these headings is the command's own, and comes first.
HEADINGS = (
    *("What to sweep", "The paper's sweep", "Scoring", "Files", "Labels", "Masks", "Pixels"),
    *("Cluster", "Sharing"),
)
_MOST_IN_ONE_LIST = 8


class Flag(click.Option):
    """This is a flag that is listed under a heading."""

    def __init__(self, *spellings: Any, heading: str | None, **settings: Any) -> None:
        super().__init__(*spellings, **settings)
        self.heading = heading or OWN


def heading_of(flag: click.Parameter) -> str:
    return flag.heading if isinstance(flag, Flag) else OWN


def write_flags(command: click.Command, ctx: click.Context, formatter: click.HelpFormatter) -> None:
    flags = [p for p in command.get_params(ctx) if isinstance(p, click.Option)]
    records = {flag: record for flag in flags if (record := flag.get_help_record(ctx))}
    groups: dict[str, list[tuple[str, str]]] = {name: [] for name in (OWN, *HEADINGS)}
    for flag, record in records.items():
        heading = heading_of(flag)
        is_alone = sum(heading_of(other) == heading for other in records) < 2
        is_short = len(records) <= _MOST_IN_ONE_LIST
        groups[OWN if is_alone or is_short else heading].append(record)
    for heading, group in groups.items():
        if group:
            with formatter.section(heading):
                formatter.write_dl(group)


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_flags(self, ctx, formatter)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the examples without wrapping them, so that they can be pasted."""
        examples = (self.epilog or "").splitlines()
        with formatter.section("Examples" if len(examples) > 1 else "Example"):
            for example in examples:
                formatter.write(f"  cita-sweep {self.name} {example}".rstrip() + "\n")


def command(*examples: str, name: str | None = None) -> Callable[[Any], click.Command]:
    """Return a `click.command` decorator. An example is what follows the command's name."""
    return click.command(name, cls=_Command, options_metavar=FLAGS, epilog="\n".join(examples))
