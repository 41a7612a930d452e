"""A command's options are read from TOML, and a store's are written to it."""

import difflib
import json
import tomllib
from collections.abc import Mapping
from typing import Any

import click

from cita_sweep.errors import InputError
from cita_sweep.images.finding.text import marked_text
from cita_sweep.io import locations
from cita_sweep.options import DECLARED, flag

PATH = click.types.StringParamType()  # the type of a value that is relative to its --config file


def load_config(ctx: click.Context, _: click.Parameter, path: str | None) -> None:
    """Make the file's values the command's defaults. Its paths are relative to the file."""
    if path is None:
        return
    location = locations.absolute(path)
    try:
        with locations.open_file(location) as file:
            text = marked_text(file.read())
        if text is None:
            raise InputError(f"--config {path} is not Unicode. Save it as UTF-8.")
        content = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"--config {path} cannot be read: {error.strerror or error}.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"--config {path} is not valid TOML: {error}. Put text and ranges in quotes."
        ) from None
    known = {
        _key(name): parameter
        for parameter in ctx.command.params
        if parameter.name and parameter.expose_value
        for name in (parameter.name, parameter.opts[0].removeprefix("--"))
    }
    ctx.default_map = {}
    for key, value in content.items():
        if (parameter := known.get(_key(key))) is None:
            close = difflib.get_close_matches(_key(key), known, 1)
            remedy = f"Did you mean {close[0]}?" if close else "Remove it."
            raise InputError(f"--config {path}: {ctx.info_name} has no flag {key!r}. {remedy}")
        ctx.default_map[str(parameter.name)] = _default(parameter, value, location)


def _default(parameter: click.Parameter, value: Any, location: str) -> Any:
    from cita_sweep.store.integrity.provenance import joined

    name = str(parameter.name)
    if name == "grid" and isinstance(value, dict):
        from cita_sweep.descriptors.grid import parse_grid

        value = list(map(str, parse_grid(value)))
    if name == "class_names" and isinstance(value, dict):
        value = [f"{paint}={title}" for paint, title in value.items()]
    if isinstance(value, list) and name in DECLARED and DECLARED[name].separator:
        value = joined(name, value)
    takes_many = parameter.multiple or parameter.nargs == -1
    values = value if takes_many and isinstance(value, list) else [value]
    if any(isinstance(each, list | dict) for each in values):
        raise InputError(f"--config {locations.shown(location)}: {_key(name)} takes one value.")
    texts = list(map(str, values))
    if parameter.type is PATH:
        texts = [locations.beside(text, location) for text in texts]
    return texts if takes_many else texts[0]


def _key(name: str) -> str:
    spelling = flag(name)
    return spelling.removeprefix("--") if spelling.startswith("--") else name


def to_toml(options: Mapping[str, Any]) -> str:
    return "\n".join(
        f"{_key(name)} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items()
    )
