"""Options from and to TOML."""

import difflib
import json
import tomllib
from collections.abc import Mapping
from typing import Any

import click

from cita_sweep.errors import InputError
from cita_sweep.images.finding.text import marked_text
from cita_sweep.io import locations

_PATHS = (
    "images",
    "out",
    "labels",
    "masks",
    "reuse",
    "keep_features",
    "from_sweep",
    "contact_sheet",
    "group_sheet",
    "group_table",
    "model",
    "image",
    "overlay",
    "label_image",
    "table",
)
_LISTS = ("nu", "gamma", "iterations", "methods", "conditions", "value_range", "crop")
_KEYS = {"value_range": "range", "list_all": "all"}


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
    known = {_key(p.name): p for p in ctx.command.params if p.name and p.expose_value}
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
    if isinstance(value, list) and name in _LISTS:
        value = joined(name, value)
    takes_many = parameter.multiple or parameter.nargs == -1
    values = value if takes_many and isinstance(value, list) else [value]
    if any(isinstance(each, list | dict) for each in values):
        raise InputError(f"--config {locations.shown(location)}: {_key(name)} takes one value.")
    texts = [locations.beside(str(v), location) if name in _PATHS else str(v) for v in values]
    return texts if takes_many else texts[0]


def _key(name: str) -> str:
    return _KEYS.get(name, name).replace("_", "-")


def to_toml(options: Mapping[str, Any]) -> str:
    return "\n".join(
        f"{_key(name)} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items()
    )
