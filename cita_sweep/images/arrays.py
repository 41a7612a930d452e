"""Images that are already arrays: NumPy, Dask or a list of mixed sizes."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from cita_sweep import locations
from cita_sweep.errors import InputError
from cita_sweep.images.finding.layouts import Annotation, Labelling
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.pixels.decode import _frame, decode
from cita_sweep.images.pixels.levels import from_array


@dataclass(frozen=True)
class ArrayReader:
    """Entry offsets index `images`, which begins at image `first` of the whole set."""

    images: Any
    decoding: Decoding
    first: int = 0

    def pictures(self, entries: Sequence[Entry]) -> Iterator[tuple[Entry, np.ndarray | str]]:
        start, stop = self.span(entries)
        batch = self.images[start - self.first : stop - self.first]
        batch = batch if isinstance(batch, list | tuple) else np.asarray(batch)
        for entry in entries:
            try:
                yield entry, as_picture(batch[entry.offset - start], self.decoding)
            except InputError as error:
                yield entry, str(error)

    @staticmethod
    def span(entries: Sequence[Entry]) -> tuple[int, int]:
        offsets = [entry.offset for entry in entries]
        return min(offsets), max(offsets) + 1


def as_picture(item: Any, decoding: Decoding) -> np.ndarray:
    """The picture of an array, a path or a PIL image, by the rules for files."""
    if isinstance(item, str | os.PathLike):
        with locations.open_file(locations.absolute(item)) as file:
            return decode(file, decoding)
    return from_array(
        np.asarray(
            _frame(item, getattr(item, "fp", None)) if isinstance(item, Image.Image) else item
        ),
        decoding,
    )


def require_images(images: Any) -> None:
    is_list = isinstance(images, list | tuple) or getattr(images, "dtype", None) == np.object_
    if not (is_list or getattr(images, "ndim", 0) >= 3) or not len(images):
        raise InputError("Give the images as an (n, height, width) array or as a list of arrays.")


def label_arrays(count: int, options: ImageOptions) -> tuple[list[Entry], Labelling]:
    labels = _one_each("labels", options.labels, count)
    is_listed = options.groups is not None and not isinstance(options.groups, str)
    groups = _one_each("groups", options.groups, count) if is_listed else [""] * count
    entries = [Entry(f"image {index}", "", index) for index in range(count)]
    by_name = {
        entry.name: Annotation(label, group=group)
        for entry, label, group in zip(entries, labels, groups, strict=True)
    }
    return entries, Labelling("labels given", by_name)


def _one_each(name: str, values: Any, count: int) -> list[str]:
    if np.shape(values) != (count,):
        raise InputError(f"An array of {count} images needs {name}= with one value for each.")
    return [str(value) for value in np.asarray(values, object)]
