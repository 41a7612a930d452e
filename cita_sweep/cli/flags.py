"""Flags are made from the declarations of options, and become a request again."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from cita_sweep.cli.config import PATH, load_config
from cita_sweep.cli.help import Flag
from cita_sweep.options import (
    DECLARED,
    DecodingFields,
    FileFields,
    ImageFields,
    LabelFields,
    MaskFields,
    Request,
    ScoringFields,
    SplitFields,
    flag,
    names_in,
)

Decorator = Callable[[Any], Any]
R = TypeVar("R", bound=Request)

config_flag = click.option(
    "--config",
    metavar="FILE.toml",
    is_eager=True,
    expose_value=False,
    callback=load_config,
    help="Read arguments and flags from this file. Those on the command line win.",
)
all_flag = click.option("--all", "list_all", is_flag=True, help="Print long lists in full.")
csv_flag = click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
json_flag = click.option(
    "--json", "as_json", is_flag=True, help="Print everything as JSON, for scripts."
)

REQUIRED = {"required": True}
DECODING = ("value_range", "channel", DecodingFields)
READING = (FileFields, LabelFields, *DECODING, ImageFields)
RUNNING = ("reuse", config_flag, *READING, MaskFields, ScoringFields, SplitFields)


def flags(*items: Any, without: tuple[str, ...] = (), **changes: dict[str, Any]) -> Decorator:
    """Return a decorator that adds flags, each where it is first mentioned.

    An item is an option's name, a dataclass of options, or a `click.option` of the command's own.
    `changes` holds, by name, the arguments of `click.option` that differ from the declaration.
    """
    decorators: dict[Any, Decorator] = {}
    for item in items:
        if not isinstance(item, str | type):
            decorators[item] = item
            continue
        for name in [item] if isinstance(item, str) else names_in(item):
            if DECLARED[name].help and name not in without:
                decorators[name] = _declared_flag(name, changes.get(name, {}))

    def add_flags(command: Any) -> Any:
        for decorator in reversed(decorators.values()):
            command = decorator(command)
        return command

    return add_flags


def _declared_flag(name: str, changes: Mapping[str, Any]) -> Decorator:
    declared, default = DECLARED[name], DECLARED[name].default
    spellings = declared.flags or (flag(name),)
    settings: dict[str, Any] = {
        "help": declared.help,
        "heading": declared.heading,
        "metavar": declared.metavar,
        "multiple": declared.repeats,
    }
    if declared.choices:
        settings["type"] = click.Choice(declared.choices)
    elif declared.is_path:
        settings["type"] = PATH
    elif declared.annotation in (int, int | None):
        settings["type"] = int
    if default is False:
        settings["is_flag"] = True
    elif default is not None:
        settings.update(default=default, show_default=True)
    if default is True:
        spellings = (f"{flag(name)}/{flag('no_' + name)}",)
    return click.option(*spellings, name, cls=Flag, **{**settings, **changes})


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a command's values that were typed, or read from its --config."""
    source_of = click.get_current_context().get_parameter_source
    return {name: v for name, v in values.items() if source_of(name) != ParameterSource.DEFAULT}


def request_of(kind: type[R], values: Mapping[str, Any]) -> R:
    """Return a command's request. It may start processes, since no user's script is run again."""
    request = kind(**given(values), processes=True)
    if request.images is None and "reuse" not in request.given:
        raise click.UsageError(
            "Missing argument 'IMAGES'. Give it, or --reuse STORE.", click.get_current_context()
        )
    return request
