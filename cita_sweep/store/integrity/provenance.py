"""A store's attributes say how it was made. They are read here as options, and as a command."""

import json
import shlex
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import count, pairwise
from typing import Any

from cita_sweep.errors import command_for, option
from cita_sweep.io import locations
from cita_sweep.options import DECLARED, flag, is_default
from cita_sweep.store.schema.versions import rule_of_groups

_ARGUMENTS = ("model", "images")


def configuration(attributes: Mapping[str, Any], location: str) -> dict[str, Any]:
    """Return the options that made a store, with their paths made absolute."""
    options = _options(attributes)
    for name, value in options.items():
        if DECLARED[name].is_path and DECLARED[name].repeats:
            options[name] = [locations.beside(path, location) for path in value]
        elif DECLARED[name].is_path:
            options[name] = locations.beside(value, location)
    return options


def command(attributes: Mapping[str, Any], out: str) -> str:
    out = out.removesuffix(".zip")  # a run cannot write to a zip
    return shlex.join(["cita-sweep", attributes["kind"], *_arguments(_options(attributes), out)])


def how_to_reuse(location: str, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """Return a line that asks for the `wanted` run in a new store, with this one's features."""
    if stored.get("scores_only") or not {stored["kind"], wanted["kind"]} <= {"sweep", "benchmark"}:
        return ""
    title, opening = locations.shown(location), "\nA new store can keep the features that still fit"
    options = configuration(json.loads(json.dumps(wanted)), location)
    is_of_a_model = location.endswith((".features.zarr", ".sweep.zarr"))
    if is_of_a_model or not {"images", "reuse"} & set(options):
        return f"{opening}: add {option('reuse', title)}"
    options["reuse"] = [*options.get("reuse", ()), title]
    filesystem, root = locations.filesystem(location)
    endings = (f"-{number}.zarr" for number in count(2))
    free = next(end for end in endings if not filesystem.exists(root.removesuffix(".zarr") + end))
    words = _arguments(options, title.removesuffix(".zarr") + free)
    return locations.redact(f"{opening}: {command_for(wanted['kind'], *words)}")


def _arguments(options: Mapping[str, Any], out: str) -> list[str]:
    """Return all that follows the command's name. A run that scores again has no IMAGES."""
    options = {**({} if "reuse" in options else {"images": "IMAGES"}), **options}
    words = [options.pop(name) for name in _ARGUMENTS if name in options] + ["--out", out]
    options.pop("block_size", None)
    return [*words, *as_flags(options)]


def as_flags(options: Mapping[str, Any]) -> list[str]:
    return [word for name, value in options.items() for word in _words(name, value)]


def _options(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the recorded options. So a store cannot choose what to trust, or where to connect."""
    options = {
        name: value
        for name, value in attributes.items()
        if name in DECLARED and DECLARED[name].stored != "never" and value not in (None, [])
    }
    if "model_digest" in attributes and "window" not in attributes:
        del options["block_size"]  # of a pixel map or an evaluation: not what any flag chose
    if "groups" in attributes and rule_of_groups(attributes) == "none":
        options["groups"] = "none"
    if tuned := attributes.get("tuned"):
        options["from_sweep"] = [tuning["sweep"] for tuning in tuned.values()]
    return options


def _words(name: str, value: Any) -> Iterator[str]:
    if isinstance(value, bool):
        if value != DECLARED[name].default:
            yield flag(name if value else f"no_{name}")
    elif not is_default(name, value):
        is_many = DECLARED[name].repeats and isinstance(value, list | tuple)
        for each in value if is_many else [value]:
            yield from (flag(name), _format_value(name, each))


def _format_value(name: str, value: Any) -> str:
    if not isinstance(value, list):
        return str(value)
    if name in ("nu", "gamma") and len(value) > 3:
        steps = {Decimal(high) - Decimal(low) for low, high in pairwise(value)}
        if len(steps) == 1:
            return f"{value[0]}:{value[-1]}:{steps.pop()}".removesuffix(":1")
    return joined(name, value)


def joined(name: str, values: list[Any]) -> str:
    """Return a list as its flag takes it. Each gamma has a point, or 0,1 would look like 0.1."""
    texts = (f"{v}.0" if name == "gamma" and str(v).isdecimal() else str(v) for v in values)
    return (DECLARED[name].separator or ",").join(texts)
