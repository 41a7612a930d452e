"""Read images from Python: a NumPy or Dask array, or a list of arrays, paths or PIL images."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import Image

from cita_sweep.errors import InputError, counted, some, warn
from cita_sweep.images.finding.labelling import Annotation, Labelling
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.pixels.decode import read, with_reasons
from cita_sweep.images.pixels.formats import common
from cita_sweep.images.pixels.pictures import Decoded, finish, from_array
from cita_sweep.io import locations

_LEAST_SIDE_OF_A_PICTURE = 8


@dataclass(frozen=True)
class ArrayReader:
    """This reads entries from `images`, which begins at image `first` of the whole set."""

    images: Any
    decoding: Decoding
    first: int = 0

    def pictures(self, entries: Sequence[Entry]) -> Iterator[tuple[Entry, Decoded | str]]:
        start, stop = self.span(entries)
        batch = self.images[start - self.first : stop - self.first]
        batch = batch if isinstance(batch, list | tuple) else np.asarray(batch)
        for entry in entries:
            try:
                yield entry, _read_item(batch[entry.offset - start], self.decoding)
            except InputError as error:
                yield entry, error.text

    @staticmethod
    def span(entries: Sequence[Entry]) -> tuple[int, int]:
        offsets = [entry.offset for entry in entries]
        return min(offsets), max(offsets) + 1


def narrowed(reader: Any, entry: Entry) -> Any:
    """Return a reader for that entry which carries no other entry's pixels."""
    if not isinstance(reader, ArrayReader):
        return reader
    start = entry.offset - reader.first
    return replace(reader, images=reader.images[start : start + 1], first=entry.offset)


def is_lazy(reader: object) -> bool:
    """Return whether the reader's images are a Dask array."""
    return isinstance(reader, ArrayReader) and hasattr(reader.images, "__dask_graph__")


def _read_item(item: Any, decoding: Decoding) -> Decoded:
    if isinstance(item, str | os.PathLike):
        try:
            with locations.open_file(locations.absolute(item)) as file:
                return read(file, decoding)
        except OSError as error:
            raise InputError(f"it cannot be opened ({error.strerror or error})") from None
    if isinstance(item, Image.Image):
        return with_reasons(lambda: finish(common.from_memory(item, decoding), decoding))
    try:
        array = np.asarray(item)
    except ValueError:
        raise InputError("its rows differ in length") from None
    return Decoded(from_array(array, decoding))


def require_images(images: Any) -> None:
    kind = getattr(getattr(images, "dtype", None), "kind", None)
    is_list = isinstance(images, list | tuple) or kind in ("O", "U", "T")
    if not (is_list or getattr(images, "ndim", 0) >= 3) or not len(images):
        raise InputError(
            "Give the images as an (n, height, width) array, or as a list of arrays, paths or "
            "PIL images."
        )
    shape: Any = () if is_list else images.shape
    if len(shape) == 3 and shape[2] in (1, 3, 4) and min(shape[:2]) >= _LEAST_SIDE_OF_A_PICTURE:
        raise InputError(
            f"An array of shape {shape} is one image with its channels last, not {shape[0]} "
            "images. Put it in a list: [image]."
        )


def require_values(name: str, values: Any, names: Sequence[str] = (), remedy: str = "") -> None:
    """Refuse empty labels or groups, which would otherwise be a class called 'nan'."""
    if empty := [names[at] if names else f"image {at}" for at in _empty_among(values)]:
        raise InputError(
            f"{name} has no value for {counted(len(empty), 'image')}: {some(empty, 20)}. "
            f"Fill these in, or leave the images out{remedy}."
        )


def _empty_among(values: Any) -> list[int]:
    from pandas import isna

    flat = np.asarray(values, object).ravel()
    is_empty = isna(flat) | np.array([not str(value).strip() for value in flat], bool)
    return np.flatnonzero(
        is_empty | np.ravel(values.mask if np.ma.isMaskedArray(values) else False)
    ).tolist()


def find_arrays(
    images: Any, options: ImageOptions, labelled: bool
) -> tuple[list[Entry], Labelling, ArrayReader]:
    require_images(images)
    if options.include or options.exclude or options.name_pattern:
        raise InputError("include, exclude and name_pattern need a folder or an archive of images.")
    count = len(images)
    names = [f"image {index}" for index in range(count)]
    is_flat = isinstance(images, list | tuple) or images.ndim == 1
    if is_flat and not hasattr(images, "dask"):
        paths = {at: item for at, item in enumerate(images) if isinstance(item, str | os.PathLike)}
        # Workers may have another working folder.
        if paths:
            images = [locations.absolute(i) if at in paths else i for at, i in enumerate(images)]
        shown = {at: locations.redact(os.fspath(path)) for at, path in paths.items()}
        if len(set(shown.values())) == len(shown):
            names = [shown.get(at, name) for at, name in enumerate(names)]
    labels = _one_each("labels", options.labels, count) if labelled else [""] * count
    is_listed = options.groups is not None and not isinstance(options.groups, str)
    groups = _one_each("groups", options.groups, count) if is_listed else [""] * count
    kept = _labelled(options, names) if labelled else range(count)
    if is_listed:
        given = np.asarray(options.groups, object)[kept]
        require_values("groups", given, [names[at] for at in kept])
    entries = [Entry(names[at], "", at) for at in kept]
    by_name = {names[at]: Annotation(labels[at], group=groups[at]) for at in kept}
    return entries, Labelling("labels given", by_name), ArrayReader(images, options.decoding)


def _labelled(options: ImageOptions, names: list[str]) -> Sequence[int]:
    if not options.skip_unlabelled:
        require_values("labels", options.labels, names, " with skip_unlabelled=True")
    elif empty := _empty_among(options.labels):
        listing = some(names[at] for at in empty)
        warn(f"Left out {counted(len(empty), 'unlabelled image')}: {listing}.")
        return sorted(set(range(len(names))) - set(empty))
    return range(len(names))


def _one_each(name: str, values: Any, count: int) -> list[str]:
    if np.shape(values) != (count,):
        raise InputError(f"An array of {count} images needs {name}= with one value for each.")
    return [str(value) for value in np.asarray(values, object)]
