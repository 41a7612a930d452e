"""Writes reference/options.md from the commands themselves: python docs/make_options.py"""

import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import click

from cita_sweep.cli.help import HEADINGS, OWN, heading_of
from cita_sweep.cli.main import cli

PAGE = Path(__file__).parent / "reference" / "options.md"
OTHERS = "General"
INTRODUCTION = """\
# Commands and flags

<!-- Written by docs/make_options.py. Change the commands' help, and run that script. -->

`cita-sweep COMMAND --help` prints the same text. The [glossary](glossary.md) explains the words.
A method's own options, such as the radii of `lbp`, are listed under [methods](methods.md).

{commands}

## Lists and ranges

`--nu`, `--gamma` and `--grid` take one value or several.

| You write | It means |
|---|---|
| `5` | one value |
| `1,2,5` | a list |
| `0:4` | 0, 1, 2, 3 and 4. A range includes its stop |
| `0.02:0.08:0.02` | 0.02, 0.04, 0.06 and 0.08. The third number is the step |

Write decimals with a point. A flag that is marked "Repeatable" can be given several times.

## Output and exit codes

Results go to standard output. Progress, warnings and errors go to standard error.

| Exit code | It means |
|---|---|
| 0 | The command worked. There may have been warnings |
| 1 | A run or a check failed. Finished work is kept, and the same command resumes it |
| 2 | The input is wrong. The message says what to change |
| 130 | You interrupted it |"""


class Flag(NamedTuple):
    """Commands share a flag only if all of this is the same."""

    name: str
    spelling: str
    meaning: str
    default: str
    heading: str


def flags_of(command: click.Command) -> Iterator[Flag]:
    context = click.Context(command)
    for option in command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            meaning, _, default = record[1].partition("[default: ")
            meaning = meaning.replace("[required]", "Required.")
            default = re.sub(r"(; \d+<=x<=\d+)?\]( +\[.*)?$", "", default)
            heading = heading_of(option).replace(OWN, OTHERS)
            yield Flag(option.opts[0], record[0], meaning, default, heading)


def prose(text: str) -> str:
    """Flags become code, and nothing else becomes markup."""
    text = re.sub(r"([<>*])", r"\\\1", " ".join(text.split()))
    return re.sub(r"(?<![\w`-])--[a-z][a-z-]*[a-z]", r"`\g<0>`", text)


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    titles, *lines = ([text.replace("|", r"\|") for text in row] for row in (header, *rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in (titles, ["---"] * len(titles), *lines))


def flag_table(flags: Iterable[Flag]) -> str:
    rows = ((f"`{flag.spelling}`", prose(flag.meaning), prose(flag.default)) for flag in flags)
    return table(("Flag", "Meaning", "Default"), rows)


def link(heading: str) -> str:
    return f"[{heading}](#{heading.lower().replace(' ', '-')})"


def section(name: str, command: click.Command, groups: dict[str, list[Flag]]) -> Iterator[str]:
    flags = list(flags_of(command))
    usage = " ".join(command.collect_usage_pieces(click.Context(command)))
    yield f"## {name}"
    yield from map(prose, inspect.cleandoc(command.help or "").split("\n\n"))
    examples = [
        f"cita-sweep {name} {words}".rstrip() for words in (command.epilog or "").split("\n")
    ]
    yield f"`cita-sweep {name} {usage}`, for example:"
    yield "\n".join(["```console", *examples, "```"])
    if own := [flag for flag in flags if flag not in groups.get(flag.heading, ())]:
        yield flag_table(own)
    shared = []
    for heading, group in groups.items():
        if names := [f"`{flag.name}`" for flag in group if flag in flags]:
            shared.append(
                f"- {link(heading)}: {'all' if len(names) == len(group) else ', '.join(names)}"
            )
    if shared:
        yield "Flags that it shares with other commands:"
        yield "\n".join(shared)


def page() -> str:
    uses = Counter(flag for command in cli.commands.values() for flag in flags_of(command))
    shared = [flag for flag, count in uses.items() if count > 1]
    groups = {h: own for h in (OTHERS, *HEADINGS) if (own := [f for f in shared if f.heading == h])}
    rows = ((link(name), c.get_short_help_str(200)) for name, c in cli.commands.items())
    parts = [INTRODUCTION.format(commands=table(("Command", "What it does"), rows))]
    for name, command in cli.commands.items():
        parts += section(name, command, groups)
    parts.append("## Shared flags")
    for heading, group in groups.items():
        parts += [f"### {heading}", flag_table(group)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
