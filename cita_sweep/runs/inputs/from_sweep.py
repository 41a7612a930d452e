"""--from-sweep: a setting was tuned on images that were read and grouped in a certain way."""

import json
import logging
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from cita_sweep.errors import warn
from cita_sweep.images.options import Decoding
from cita_sweep.io import locations
from cita_sweep.store.integrity.provenance import DEFAULTS, as_flags
from cita_sweep.store.results import SweepResults

_PIXELS = tuple(field.name for field in fields(Decoding))
# These suit the sweep's own images, and may not suit others.
_SAMPLES = ("tile", "tiles_per_image")
_FILES = ("include", "exclude", "skip_unreadable", "skip_unlabelled")
_LABELS = (
    *("labels", "label_column", "file_column", "labels_encoding", "name_pattern"),
    "outex_problem",
)

logger = logging.getLogger(__name__)


def inherited(
    sweeps: Sequence[SweepResults], images: Any, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The options that the sweeps agree on, and that this run does not give."""
    if not sweeps:
        return {}
    theirs = list(map(_reading_of, sweeps))
    families: list[Sequence[str]] = [[name] for name in _PIXELS]
    location = locations.absolute(images) if isinstance(images, str | os.PathLike) else ""
    is_same_folder = all(own.get("images") == location for own in theirs)
    if options.get("masks") is not None or is_same_folder:
        families += [["masks"], ["ignore"], ["class_names"], ["sample_size"]]
    if options.get("masks") is not None and all(own.get("masks") for own in theirs):
        families.append(["tile"])  # the window
    if is_same_folder:
        families += [_SAMPLES, _LABELS, *([name] for name in _FILES)]
        is_relabelled = any(_is_given(name, options.get(name)) for name in _LABELS)
        if options.get("split") != "given" and not is_relabelled:
            families.append(["groups"])
    taken = {
        name: theirs[0][name]
        for family in families
        if not any(_is_given(name, options.get(name)) for name in family)
        for name in family
        if _is_given(name, theirs[0].get(name))
        and all(own.get(name) == theirs[0][name] for own in theirs)
    }
    if taken:
        logger.info("As in the sweep: %s", locations.redact(shlex.join(as_flags(taken))))
    return taken


def warn_of_differences(sweep: SweepResults, settings: Mapping[str, Any]) -> None:
    """Name what the sweep was given, and the run with these `settings` is not."""
    theirs, ours = _reading_of(sweep), json.loads(json.dumps(settings))
    differing = {
        name: theirs[name]
        for name in (*_PIXELS, *_SAMPLES, "groups")
        if _is_given(name, theirs.get(name)) and theirs[name] != ours[name]
    }
    if differing.get("groups") in ("none", "file", "plate") and ours["groups"] != "none":
        del differing["groups"]  # this run keeps at least as much together
    if differing:
        own = shlex.join(as_flags({name: ours[name] for name in differing if ours[name]}))
        warn(
            f"{sweep.title} was made with {shlex.join(as_flags(differing))}, and this run "
            f"{f'has {own}' if own else 'is not'}. Its setting may not suit images that are read "
            "or grouped otherwise. Give the sweep's flags, unless the difference is meant."
        )


def _reading_of(sweep: SweepResults) -> dict[str, Any]:
    # An older sweep had no groups by default, which was nobody's choice.
    groups = sweep.attributes["groups"]
    return sweep.configuration() | {"groups": None if groups == "auto" else groups}


def _is_given(name: str, value: Any) -> bool:
    if isinstance(value, str):
        return name == "groups" or value != DEFAULTS.get(name)
    return bool(value) if isinstance(value, bool | list | tuple) else value is not None
