"""This module reads, groups and folds a run's images, and gives its `Inputs`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cita_sweep.engine import placement
from cita_sweep.engine.cluster import Cluster
from cita_sweep.errors import counted
from cita_sweep.images import opening
from cita_sweep.images.relatives.sets import known_relatives
from cita_sweep.io import locations
from cita_sweep.runs.inputs.blocks import choose_block_size
from cita_sweep.runs.inputs.folding import choose_folds, folds_of_an_old_store, warn_of_dependence
from cita_sweep.runs.inputs.from_store import StoredImages, sizes_of
from cita_sweep.runs.inputs.grouping import relatives_of
from cita_sweep.runs.inputs.prepared import Inputs, settings_of
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.scoring.splits.folds import Folds
from cita_sweep.store.integrity.creation import existing_root, format_at
from cita_sweep.store.schema.versions import CURRENT

logger = logging.getLogger(__name__)


def read_inputs(
    source: Any,
    out: str | None,
    options: RunOptions,
    cluster: Cluster | None = None,
    will_compute: bool = False,
    other_stores: Sequence[str] = (),
) -> Inputs:
    """Return the inputs for the store `out`, or for a model. `other_stores` may know relatives."""
    if isinstance(source, StoredImages):
        return _of_store(source, out or "", options)
    if options.masks is not None:
        from cita_sweep.runs.inputs.from_masks import read_masked_inputs

        return read_masked_inputs(source, out or "", options, cluster)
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
    settings = settings_of(source, out or "", found.options, root)
    store_format = format_at(out) if out else CURRENT
    if not store_format.finds_related_images:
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
    settings |= _of_folds(options, folds) | {"image_sizes": sizes_of(images)}
    block_size = choose_block_size(images, options.block_size)
    return Inputs(
        images, folds, groups, settings, block_size, store_format, has_group_names=images.grouped
    )


def _of_store(stored: StoredImages, out: str, options: RunOptions) -> Inputs:
    images = stored.images
    opening.require_classes(images.labels, images.rule)
    logger.info(
        "Scoring %s in %s again (%s).",
        counted(len(images.samples), "image"),
        counted(len(set(images.labels)), "class"),
        images.rule,
    )
    if options.split != "given":
        options = replace(options, groups=stored.options.groups)
    store_format = format_at(out)
    if store_format.is_exact_without_images:
        stored.require_same_as_with_images()
    folds, groups = choose_folds(images, options, stored.relatives())
    if images.grouped and not stored.has_group_names:
        folds = stored.folds_without_group_names(folds, groups.index, options.split)
    warn_of_dependence(images, options, folds, groups)
    settings = settings_of(None, out, options, existing_root(out)) | _of_folds(options, folds)
    settings["reuse"] = [locations.relative_to_store(store, out) for store in stored.stores]
    settings["image_sizes"] = sizes_of(images) if stored.knows_sizes else None
    block_size = choose_block_size(images, options.block_size)
    has_names = stored.has_group_names
    return Inputs(
        images, folds, groups, settings, block_size, store_format, has_group_names=has_names
    )


def _of_folds(options: RunOptions, folds: Folds) -> dict[str, Any]:
    count = folds.count if options.split == "folds" else None
    return {"split": options.split, "folds": count, "asked_folds": options.folds}
