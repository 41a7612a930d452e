"""Find unlabelled images in one place or several, under names that cannot clash."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from cita_sweep.images.finding.sources import clean_name
from cita_sweep.images.opening import Found, find_images
from cita_sweep.images.options import ImageOptions
from cita_sweep.io import locations

find_unlabelled = partial(find_images, labelled=False)


def find_in_places(
    images: Any,
    options: ImageOptions,
    find: Callable[[Any, ImageOptions], Found] = find_unlabelled,
) -> list[Found]:
    """Find the images at each path of a list. Anything else is one place."""
    are_paths = isinstance(images, list | tuple) and all(
        isinstance(item, str | os.PathLike) for item in images
    )
    places = list(dict.fromkeys(images)) if are_paths and images else [images]
    found = [find(place, options) for place in places]
    return list(map(_named_from, places, found)) if len(found) > 1 else found


def together(found: Sequence[Found]) -> Found:
    """Join the places for their warnings and errors. The reader is only the first place's."""
    first = found[0]
    by_name = {name: known for files in found for name, known in files.labelling.by_name.items()}
    return Found(
        [entry for files in found for entry in files.entries],
        replace(first.labelling, by_name=by_name),
        first.reader,
        replace(first.options, tile=None, tiles_per_image=None),
        {name: why for files in found for name, why in files.skipped.items()},
    )


def _named_from(place: str | os.PathLike[str], found: Found) -> Found:
    """Name the files by their whole paths, since names from several places may clash."""
    given = locations.redact(os.fspath(place)).rstrip("/")
    prefix = given.encode(errors="surrogateescape").decode(errors="backslashreplace")
    is_one_file = [entry.name for entry in found.entries] == [clean_name(os.path.basename(given))]

    def whole(name: str) -> str:
        return prefix if is_one_file else f"{prefix}/{name}"

    by_name = {whole(name): known for name, known in found.labelling.by_name.items()}
    return replace(
        found,
        entries=[replace(entry, name=whole(entry.name)) for entry in found.entries],
        labelling=replace(found.labelling, by_name=by_name),
        skipped={whole(name): why for name, why in found.skipped.items()},
    )
