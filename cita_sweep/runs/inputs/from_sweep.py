"""A run that takes a sweep's setting also reads and groups its images as that sweep did."""

import json
import logging
import os
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from cita_sweep.errors import option, spelt, warn
from cita_sweep.io import locations
from cita_sweep.options import (
    DecodingFields,
    FileFields,
    LabelSourceFields,
    MaskFields,
    RunRequest,
    TileFields,
    is_default,
    names_in,
)
from cita_sweep.store.integrity.provenance import as_flags
from cita_sweep.store.results import SweepResults

logger = logging.getLogger(__name__)


def inherited(sweeps: Sequence[SweepResults], request: RunRequest) -> dict[str, Any]:
    """Return the options that the sweeps agree on, and that this run does not give."""
    if not sweeps:
        return {}
    theirs = list(map(_reading_of, sweeps))
    taken = {
        name: theirs[0][name]
        for family in _families(theirs, request)
        if not any(_is_chosen(name, request.given) for name in family)
        for name in family
        if _is_chosen(name, theirs[0]) and all(own.get(name) == theirs[0][name] for own in theirs)
    }
    if taken:
        logger.info("As in the sweep: %s", locations.redact(spelt(_mentions(taken))))
    return taken


def _families(theirs: Sequence[Mapping[str, Any]], request: RunRequest) -> list[Sequence[str]]:
    """Return the options that may be inherited. If one of a family is given, none of it is."""
    families: list[Sequence[str]] = [[name] for name in names_in(DecodingFields)]
    images, has_masks = request.images, request.masks is not None
    location = locations.absolute(images) if isinstance(images, str | os.PathLike) else ""
    is_same_folder = all(own.get("images") == location for own in theirs)
    if has_masks or is_same_folder:
        families += [[name] for name in names_in(MaskFields)]
    if has_masks and all(own.get("masks") for own in theirs):
        families.append(["tile"])  # the window
    if is_same_folder:  # these suit the sweep's own images, and may not suit others
        labels = names_in(LabelSourceFields)
        families += [names_in(TileFields), labels]
        families += [[name] for name in (*names_in(FileFields), "skip_unlabelled")]
        is_relabelled = any(_is_chosen(name, request.given) for name in labels)
        if request.split != "given" and not is_relabelled:
            families.append(["groups"])
    return families


def warn_of_differences(sweep: SweepResults, settings: Mapping[str, Any]) -> None:
    """Name what the sweep was given, and the run with these `settings` is not."""
    theirs, ours = _reading_of(sweep), json.loads(json.dumps(settings))
    differing = {
        name: theirs[name]
        for name in (*names_in(DecodingFields, TileFields), "groups")
        if _is_chosen(name, theirs) and theirs[name] != ours[name]
    }
    if differing.get("groups") in ("none", "file", "plate") and ours["groups"] != "none":
        del differing["groups"]  # this run keeps at least as much together
    if differing:
        own = _mentions({name: ours[name] for name in differing})
        warn(
            f"{sweep.title} was made with {_mentions(differing)}, and this run "
            f"{f'has {own}' if own else 'is not'}. Its setting may not suit images that are read "
            "or grouped otherwise. Give the sweep's flags, unless the difference is meant."
        )


def _reading_of(sweep: SweepResults) -> dict[str, Any]:
    # An older sweep had no groups by default, which was nobody's choice.
    groups = sweep.attributes["groups"]
    return sweep.configuration() | {"groups": None if groups == "auto" else groups}


def _is_chosen(name: str, options: Mapping[str, Any]) -> bool:
    """Return whether an option has a value of its own. For the groups, "auto" is one."""
    if name == "groups":
        return options.get(name) is not None
    return not is_default(name, options.get(name))


def _mentions(options: Mapping[str, Any]) -> str:
    mentions = []
    for name, value in options.items():
        if words := as_flags({name: value}):
            mentions.append(option(name, value, shell=shlex.join(words[1:]) or None))
    return " ".join(mentions)
