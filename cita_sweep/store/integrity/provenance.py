"""How a store was made: its attributes as options, and as a command."""

import shlex
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from cita_sweep.io import locations
from cita_sweep.store.schema.versions import rule_of_groups

# Attributes that describe a store and are not options of the run that made it.
BOOKKEEPING = (
    *("kind", "format_version", "fingerprint", "fold_fingerprint", "versions", "labelling"),
    *("skipped", "method_parameters", "scores_only", "created", "finished", "tuned", "asked_folds"),
    *("model_digest", "window", "image_size", "image_sizes", "region"),
    *(
        "legend",
        "mask_fingerprint",
        "one_specimen",
        "pixel_size",
        "pixel_sides",
        "settings",
        "default_setting",
        "joints",
    ),
)
# What an option is when it is not given, where that is more than None or False.
DEFAULTS = {
    "frames": "refuse",
    "transparency": "refuse",
    "split": "folds",
    "groups": "auto",
    "engine": "numba",
    "polarity": "normal",
    "colour": "gray",
    "neighbourhood": "moore",
    "boundary": "reflect",
    "interpolation": "nearest",
    "priors": "observed",
    "metric": "plain",
    "search": "grid",
}
_ARGUMENTS = ("model", "images")
_REPEATED = ("method", "grid", "from_sweep", "reuse", "include", "exclude", "ignore")


def is_default(name: str, value: Any) -> bool:
    return value is False or value in (None, [], {}, DEFAULTS.get(name))


def flag(name: str) -> str:
    return "--" + {"value_range": "range"}.get(name, name).replace("_", "-")


def configuration(attributes: Mapping[str, Any], location: str) -> dict[str, Any]:
    options = _options(attributes)
    for name in {"images", "labels", "masks", "model"} & set(options):
        options[name] = locations.beside(options[name], location)
    for name in {"from_sweep", "reuse"} & set(options):
        options[name] = [locations.beside(path, location) for path in options[name]]
    return options


def command(attributes: Mapping[str, Any], out: str) -> str:
    out = out.removesuffix(".zip")  # a run cannot write to a zip
    return shlex.join(["cita-sweep", attributes["kind"], *arguments(_options(attributes), out)])


def arguments(options: Mapping[str, Any], out: str) -> list[str]:
    """All that follows the command's name. A run that scores a store again has no IMAGES."""
    options = {**({} if "reuse" in options else {"images": "IMAGES"}), **options}
    words = [options.pop(name) for name in _ARGUMENTS if name in options] + ["--out", out]
    options.pop("block_size", None)
    return [*words, *as_flags(options)]


def as_flags(options: Mapping[str, Any]) -> list[str]:
    return [word for name, value in options.items() for word in _words(name, value)]


def _options(attributes: Mapping[str, Any]) -> dict[str, Any]:
    options = {k: v for k, v in attributes.items() if k not in BOOKKEEPING and v not in (None, [])}
    if "model_digest" in attributes and "window" not in attributes:
        del options["block_size"]  # of a pixel map or an evaluation: not what any flag chose
    if "groups" in attributes and rule_of_groups(attributes) == "none":
        options["groups"] = "none"
    if tuned := attributes.get("tuned"):
        options["from_sweep"] = [tuning["sweep"] for tuning in tuned.values()]
    return options


def _words(name: str, value: Any) -> Iterator[str]:
    if name == "nested":
        yield from ["--no-nested"] * (not value)
    elif value is True:
        yield flag(name)
    elif not is_default(name, value):
        for each in value if name in _REPEATED and isinstance(value, list | tuple) else [value]:
            yield from (flag(name), _format_value(name, each))


def _format_value(name: str, value: Any) -> str:
    if not isinstance(value, list):
        return str(value)
    if name in ("nu", "gamma") and len(value) > 3:
        steps = set(np.diff([Decimal(number) for number in value]))
        if len(steps) == 1:
            return f"{value[0]}:{value[-1]}:{steps.pop()}".removesuffix(":1")
    return joined(name, value)


def joined(name: str, values: list[Any]) -> str:
    """A list as its flag takes it. Each gamma has a point, lest 0,1 look like a decimal comma."""
    texts = (f"{v}.0" if name == "gamma" and str(v).isdecimal() else str(v) for v in values)
    return (":" if name == "value_range" else ",").join(texts)
