"""Help pages: flags under headings, and an example at the end."""

from collections.abc import Callable
from typing import Any

import click

from cita_sweep.errors import on_command_line

# Click says "options", which here are a method's.
FLAGS, OWN = "[FLAGS]", "Flags"
# A flag that is in none of these is the command's own, and comes first.
HEADINGS = {
    "What to sweep": "method grid nu gamma iterations search",
    "The paper's sweep": "engine polarity colour neighbourhood boundary",
    "Scoring": "folds split groups seed nested shrinkage priors metric",
    "Files": "include exclude skip_unreadable",
    "Labels": "labels label_column file_column labels_encoding name_pattern outex_problem "
    "skip_unlabelled",
    "Masks": "masks ignore class_names sample_size",
    "Pixels": "value_range channel frames transparency crop tile tiles_per_image",
    "Cluster": "workers scheduler cluster block_size",
    "Sharing": "address origins prefix basic_auth oauth_provider cookie_secret",
}
_HEADING_OF = {name: heading for heading, names in HEADINGS.items() for name in names.split()}
_MOST_IN_ONE_LIST = 8


def heading_of(name: str | None) -> str:
    return _HEADING_OF.get(str(name), OWN)


def write_flags(command: click.Command, ctx: click.Context, formatter: click.HelpFormatter) -> None:
    flags = [p for p in command.get_params(ctx) if isinstance(p, click.Option)]
    records = {p.name: r for p in flags if (r := p.get_help_record(ctx))}
    groups: dict[str, list[tuple[str, str]]] = {name: [] for name in (OWN, *HEADINGS)}
    for name, record in records.items():
        heading = heading_of(name)
        is_alone = sum(heading_of(other) == heading for other in records) < 2
        is_short = len(records) <= _MOST_IN_ONE_LIST
        groups[OWN if is_alone or is_short else heading].append(record)
    for heading, group in groups.items():
        if group:
            with formatter.section(heading):
                formatter.write_dl(group)


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.find_root().with_resource(on_command_line())
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_flags(self, ctx, formatter)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Never wrapped, so that it can be pasted."""
        examples = (self.epilog or "").splitlines()
        with formatter.section("Example" + "s" * (len(examples) > 1)):
            for example in examples:
                formatter.write(f"  cita-sweep {self.name} {example}".rstrip() + "\n")


def command(*examples: str, name: str | None = None) -> Callable[[Any], click.Command]:
    """As `click.command`. An example is what follows the command's name."""
    return click.command(name, cls=_Command, options_metavar=FLAGS, epilog="\n".join(examples))
