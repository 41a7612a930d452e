"""This module finds which images are related, and which groups follow from that."""

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from cita_sweep.engine import placement
from cita_sweep.engine.cluster import Cluster
from cita_sweep.errors import InputError, option
from cita_sweep.images.collection import ImageSet
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.search import find_relatives
from cita_sweep.images.relatives.sets import known_relatives, numbered
from cita_sweep.scoring.splits.groups import Groups, in_scarce_class
from cita_sweep.store.access import DamagedStoreError, array_metadata, read_root, store_from

FILES_WORTH_A_NOTICE = 500

logger = logging.getLogger(__name__)


def relatives_of(
    images: ImageSet,
    options: ImageOptions,
    cluster: Cluster | None = None,
    stores: Sequence[str] = (),
) -> np.ndarray:
    """Return each image's set of relatives, from one of `stores` or else by a search."""
    if options.groups_by("none"):
        return known_relatives(images.samples)
    for location in stores:
        if (stored := _stored_relatives(location, images)) is not None:
            return stored
    files = len({sample.entry for sample in images.samples})
    if files >= FILES_WORTH_A_NOTICE:
        logger.info("Looking for related images.")
    return find_relatives(images, placement.for_search(cluster, images, files))


def groups_of(images: ImageSet, options: ImageOptions, relatives: np.ndarray) -> np.ndarray:
    """Return the number of each image's group."""
    if options.groups_by("none"):
        return np.arange(len(images.samples))
    if not images.grouped:
        return relatives
    names = [sample.annotation.group for sample in images.samples]
    if not all(names):
        raise InputError(
            f"{option('groups', options.groups)}: give auto, none, file, folder or a column of "
            f"{option('labels', shell='FILE')}."
        )
    return numbered(names)


def find_groups(images: ImageSet, options: ImageOptions, relatives: np.ndarray) -> Groups:
    """Return the groups as cross-validation takes them."""
    index = groups_of(images, options, relatives)
    # Found groups may be false, so a single image is not enough to train a class on.
    needed = 1 if images.grouped else 2
    return Groups(index, relatives, in_scarce_class(numbered(images.labels), index, needed))


def _stored_relatives(location: str, images: ImageSet) -> np.ndarray | None:
    root = read_root(location)
    if root is not None and "related_index" in array_metadata(root):
        attributes = root["attributes"]
        if attributes["groups"] != "none" and attributes["fingerprint"] == images.fingerprint:
            with suppress(DamagedStoreError):
                return store_from(location, root).read("related_index")
    return None
