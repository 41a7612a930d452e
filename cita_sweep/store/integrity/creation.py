"""This module makes a store, and refuses to resume one that was made from something else."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatch
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep.descriptors.naming.changes import known_change, same_parameters
from cita_sweep.errors import InputError, command_for, option, some
from cita_sweep.io import locations, zarr_groups
from cita_sweep.options import DECLARED, DEFAULTS, is_default
from cita_sweep.store.access import (
    DamagedStoreError,
    Store,
    array_metadata,
    read_root,
    require_root,
    store_from,
    update_attributes,
)
from cita_sweep.store.integrity.claim import CLAIM_FILE
from cita_sweep.store.integrity.provenance import how_to_reuse
from cita_sweep.store.layouts.kinds import feature_layout
from cita_sweep.store.layouts.tables import FeatureLayout
from cita_sweep.store.schema.layout import Layout
from cita_sweep.store.schema.versions import CURRENT, Format, format_of

# Attributes that may differ on a resume, because the results cannot.
_FREE = (
    *(name for name, declared in DECLARED.items() if declared.stored == "free"),
    *("format_version", "versions", "created", "finished", "labelling", "skipped", "legend"),
    *("pixel_size", "pixel_sides", "image_sizes", "default_setting", "asked_folds"),
)
_DESCRIBED = {
    "kind": "kind of run",
    "scores_only": "scores-only copy",
    "tuned": option("from_sweep"),
    "model_digest": "the model",
    "settings": "the settings to try",
    "method_parameters": "the methods' options or code",
}


@dataclass(frozen=True)
class Blueprint:
    """This is all that is known of a store before any work."""

    layout: Layout
    attributes: dict[str, Any]
    coordinates: dict[str, np.ndarray]

    @cached_property
    def features(self) -> FeatureLayout:
        """Return the feature layout of a sweep or benchmark."""
        return feature_layout(self.attributes, self.layout, self.coordinates.__getitem__)


def holds_nothing(location: str) -> bool:
    """Return whether `location` is absent, or has only what a run killed at its start leaves."""
    filesystem, root = locations.filesystem(location)
    if not filesystem.exists(root):
        return True
    names = (path.rpartition("/")[2] for path in filesystem.ls(root, detail=False))
    ours = (name.startswith(CLAIM_FILE) or fnmatch(name, "zarr.*.partial") for name in names)
    return not filesystem.isfile(root) and all(ours)


def require_writable_location(location: str) -> None:
    if zarr_groups.is_read_only(location):
        raise InputError(
            f"{locations.shown(location)}: a zip or a web address cannot be written in place. "
            "Write to a folder or s3://, and zip it with `cita-sweep export`."
        )


def existing_root(location: str) -> dict[str, Any] | None:
    """Return the store at `location`, or None if one may be created there."""
    require_writable_location(location)
    root = read_root(location)
    if root is None and not holds_nothing(location):
        raise InputError(
            f"{locations.shown(location)} exists and is not a cita-sweep store. It was left "
            f"untouched; choose another {option('out')}."
        )
    return root


def format_at(location: str) -> Format:
    """Return the format of the store to be resumed, or the one that a new store would get."""
    root = existing_root(location)
    return format_of(root["attributes"]) if root and array_metadata(root) else CURRENT


def create(location: str, blueprint: Blueprint) -> Store:
    layout = blueprint.layout
    today = datetime.now(UTC).date().isoformat()
    group = zarr_groups.create_group(location, {**blueprint.attributes, "created": today})
    labels = [v for v in layout.variables("coordinate") if v.dims != (v.name,)]
    for variable in layout.variables():
        attributes = {"long_name": variable.description}
        if variable.units:
            attributes["units"] = variable.units
        attached = [v.name for v in labels if set(v.dims) <= set(variable.dims)]
        if variable.name == "predicted":
            attached.append("class_name")
        if variable.stage != "coordinate" and attached:
            attributes["coordinates"] = " ".join(attached)  # how xarray finds them
        zarr_groups.create_array(
            group,
            variable.name,
            layout.dims(variable),
            layout.shape(variable),
            variable.dtype,
            layout.chunk_shape(variable),
            fill_value=variable.fill_value,
            attributes=attributes,
        )
    store = Store(location, layout)
    store.write(blueprint.coordinates)
    zarr_groups.consolidate(group)
    return store


def mark_finished(store: Store) -> None:
    """Record that the run has ended, so that whatever the store lacks is known to be lost."""
    if format_of(require_root(store.location)["attributes"]).records_progress:
        update_attributes(store, finished=True)


def allowed_changes(
    root: Mapping[str, Any], blueprint: Blueprint, has_work: bool
) -> dict[str, Any]:
    """Return the attributes that resuming changes."""
    stored, wanted = root["attributes"], blueprint.attributes
    if not format_of(stored).records_progress:  # so not even that a tuned method is optimistic
        return {"tuned": wanted["tuned"]} if wanted.get("tuned") else {}
    if has_work and stored.get("search") != wanted.get("search"):
        return {"search": wanted["search"], "finished": False}
    return {}


def _compared(attributes: Mapping[str, Any], name: str) -> Any:
    """Return an attribute as it is compared. An absent one is a default, and a sweep may move."""
    value = attributes.get(name)
    if name == "tuned" and value:
        return {title: {**t, "sweep": None, "choices": _choices(t)} for title, t in value.items()}
    return None if is_default(name, value) else value


def _choices(tuning: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the folds' choices without their parameters, which older stores do not record."""
    return [{**choice, "parameters": None} for choice in tuning["choices"] or ()]


def differences(
    location: str, root: Mapping[str, Any], blueprint: Blueprint, ignore: tuple[str, ...] = ()
) -> list[str]:
    stored, wanted = root["attributes"], json.loads(json.dumps(blueprint.attributes))
    if not format_of(stored).records_progress:
        ignore += ("tuned",)
    differing = [
        name
        for name in {**wanted, **stored}
        if name not in _FREE + ignore
        and not same_parameters(_compared(stored, name), _compared(wanted, name))
    ]
    found = [
        f"{_DESCRIBED.get(name, option(name))}: the store has "
        f"{_format_attribute(name, stored)}, this run has {_format_attribute(name, wanted)}"
        for name in (["kind"] if "kind" in differing else differing)
        if not name.endswith("fingerprint")
    ]
    if "kind" in differing:
        return found
    parameters = stored.get("method_parameters"), wanted.get("method_parameters")
    if "method_parameters" in differing and (reason := known_change(*parameters)):
        found.append(reason)
    if "mask_fingerprint" in differing:
        found.append("the masks differ")
    elif "fingerprint" in differing:
        found += _image_differences(location, root, blueprint.coordinates)
    elif "fold_fingerprint" in differing and not found:
        found.append("the folds differ: the groups, the split or scikit-learn's shuffling changed")
    return found


def require_same_run(location: str, root: Mapping[str, Any], blueprint: Blueprint) -> None:
    if found := differences(location, root, blueprint):
        title = locations.shown(location)
        raise InputError(
            f"{title} was made from other images or with other flags, and was left untouched."
            + "".join(f"\n  {difference}" for difference in found)
            + f"\nChoose another {option('out')}, or match the store: "
            + command_for("info --config", title)
            + how_to_reuse(location, root["attributes"], blueprint.attributes)
        )


def _format_attribute(name: str, attributes: Mapping[str, Any]) -> str:
    value = attributes.get(name, DEFAULTS.get(name))
    if name == "tuned" and value:
        value = [
            f"{tuning['sweep']} with nested choices" if tuning["choices"] else tuning["sweep"]
            for tuning in value.values()
        ]
    return some(value, 12) if isinstance(value, list) else "none" if value is None else str(value)


def _image_differences(
    location: str, root: Mapping[str, Any], new: Mapping[str, np.ndarray]
) -> list[str]:
    fallback = ["the images or their tiles differ"]
    if "digest" not in array_metadata(root):
        return fallback
    store = store_from(location, root)
    try:
        old = {name: store.read(name) for name in ("source", "digest", "label")}
    except DamagedStoreError:
        return fallback
    before, after = (
        {source: rest for source, *rest in zip(c["source"], c["digest"], c["label"], strict=True)}
        for c in (old, new)
    )
    shared = [name for name in after if name in before]
    cases = {
        "images changed": [name for name in shared if before[name][0] != after[name][0]],
        "labels changed": [name for name in shared if before[name][1] != after[name][1]],
        "images added": [name for name in after if name not in before],
        "images removed": [name for name in before if name not in after],
    }
    return [f"{kind}: {some(names)}" for kind, names in cases.items() if names] or fallback
