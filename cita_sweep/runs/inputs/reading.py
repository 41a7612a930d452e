"""From IMAGES and options to `Inputs`."""

import logging
import os
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from cita_sweep.engine import placement
from cita_sweep.engine.cluster import Cluster
from cita_sweep.images import opening
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.sets import known_relatives
from cita_sweep.io import locations
from cita_sweep.runs.inputs.blocks import choose_block_size
from cita_sweep.runs.inputs.folding import choose_folds, folds_of_an_old_store, warn_of_dependence
from cita_sweep.runs.inputs.grouping import relatives_of
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.store.creation import existing_root, format_at
from cita_sweep.store.schema import FORMAT_VERSION

logger = logging.getLogger(__name__)


def read_inputs(
    source: Any,
    out: str | None,
    options: RunOptions,
    cluster: Cluster | None = None,
    will_compute: bool = False,
    other_stores: Sequence[str] = (),
) -> Inputs:
    """For the store `out`, or for a model alone. `other_stores` may have searched these images."""
    found = opening.find_images(source, options)
    opening.require_classes(
        (a.label for a in found.labelling.by_name.values()), found.labelling.rule
    )

    root = existing_root(out) if out else None
    if cluster and will_compute and root is None:
        placement.start_early(cluster, len(found.entries))
    images = opening.survey(found, placement.for_survey(cluster, found.reader, len(found.entries)))
    opening.require_readable(images, options.skip_unreadable)
    opening.require_classes(images.labels, images.rule)
    logger.info("Found %s.", images.summary())
    settings = _settings(source, out or "", found.options, root)
    if (format_version := format_at(out) if out else FORMAT_VERSION) < 3:
        relatives = known_relatives(images.samples)
        if not (images.grouped or options.groups_by("none")):
            logger.info("This store keeps its own folds, which take no notice of related images.")
            options = replace(options, groups="none")
    else:
        relatives = relatives_of(images, options, cluster, [out, *other_stores] if out else ())
    # Without a store the folds only calibrate, and having few deserves no warning.
    folds, groups = choose_folds(images, options, relatives, quiet=not out)
    if out and root is not None and images.grouped:
        folds = folds_of_an_old_store(out, root, images, folds) or folds
    warn_of_dependence(images, options, folds, groups)
    settings["split"] = options.split
    settings["folds"] = folds.count if options.split == "folds" else None
    block_size = choose_block_size(images, options.block_size)
    return Inputs(images, folds, groups, settings, block_size, format_version)


def _settings(
    source: Any, out: str, options: ImageOptions, root: dict[str, Any] | None
) -> dict[str, Any]:
    settings = {field.name: getattr(options, field.name) for field in fields(ImageOptions)}
    for name, value in (("images", source), ("labels", options.labels)):
        is_location = isinstance(value, str | os.PathLike)
        settings[name] = (
            locations.relative_to_store(locations.absolute(value), out) if is_location else None
        )
    if not isinstance(options.groups, str | None):
        settings["groups"] = "given"
    settings["groups"] = settings["groups"] or "auto"
    if root is not None:  # the store's own word, where it means the same
        stored = root["attributes"].get("groups")
        if {stored, settings["groups"]} in ({"file", "plate"}, {None, "none"}):
            settings["groups"] = stored
    return settings
