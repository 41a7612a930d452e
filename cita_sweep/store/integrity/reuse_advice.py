"""What a refused resume can do instead."""

import json
from collections.abc import Mapping
from itertools import count
from typing import Any

from cita_sweep.errors import command_for
from cita_sweep.io import locations
from cita_sweep.store.integrity import provenance

_WITH_FEATURES = ("sweep", "benchmark")


def how_to_reuse(location: str, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """A line that asks for the `wanted` run in a new store, with the features of this one."""
    if stored.get("scores_only") or not {stored["kind"], wanted["kind"]} <= {*_WITH_FEATURES}:
        return ""
    title, opening = locations.shown(location), "\nA new store can keep the features that still fit"
    options = provenance.configuration(json.loads(json.dumps(wanted)), location)
    is_of_a_model = location.endswith((".features.zarr", ".sweep.zarr"))
    if is_of_a_model or not {"images", "reuse"} & set(options):
        return f"{opening}: add --reuse {title}"
    options["reuse"] = [*options.get("reuse", ()), title]
    filesystem, root = locations.filesystem(location)
    endings = (f"-{number}.zarr" for number in count(2))
    free = next(end for end in endings if not filesystem.exists(root.removesuffix(".zarr") + end))
    words = provenance.arguments(options, title.removesuffix(".zarr") + free)
    return locations.redact(f"{opening}: {command_for(wanted['kind'], *words)}")
