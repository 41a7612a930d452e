"""Ingesting packs a folder of images into one Zarr data set."""

from typing import Any

from cita_sweep.errors import InputError, option
from cita_sweep.images import opening, packed
from cita_sweep.images.collection import ImageSet
from cita_sweep.images.options import ImageOptions
from cita_sweep.io import locations, zarr_groups
from cita_sweep.store.integrity.creation import holds_nothing, require_writable_location


def ingest(images: str, out: str, **settings: Any) -> ImageSet:
    options, location = ImageOptions(**settings), locations.absolute(out)
    require_writable_location(location)
    kind = (zarr_groups.root_metadata(location) or {}).get("attributes", {}).get("kind")
    if kind != packed.UNFINISHED and not holds_nothing(location):
        raise InputError(
            f"{locations.shown(location)} exists. Remove it, or choose another {option('out')}."
        )
    files = opening.find_images(images, options)
    found = opening.survey(files)
    opening.require_readable(found, options.skip_unreadable)
    packed.pack(found, location, files.options)
    return found
