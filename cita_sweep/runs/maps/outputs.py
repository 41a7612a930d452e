"""This module names each image's store and pictures, and writes its label image."""

import os
import posixpath
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.errors import InputError, option
from cita_sweep.images.finding.labelling import stem
from cita_sweep.images.rasters.label_image import require_label_image_name, write_label_image
from cita_sweep.images.rasters.raster import Raster
from cita_sweep.io import locations
from cita_sweep.store.access import read_root
from cita_sweep.store.integrity.creation import existing_root, require_writable_location
from cita_sweep.store.model import Model
from cita_sweep.store.results.maps import MapResults, label_values

NAME = "{name}"
_OPTIONS = (option("out"), option("label_image"), option("overlay"))
_IN_A_FOLDER = (f"{NAME}.zarr", f"{NAME}_labels.png", f"{NAME}_overlay.png")


class Outputs(NamedTuple):
    store: str | None
    label_image: str | None
    overlay: str | None

    @classmethod
    def checked(cls, model: Model, *given: Any) -> "Outputs":
        """Refuse what is wrong before any image is read. A picture with no ending is a folder."""
        store, labels, overlay = (
            None if path is None else locations.absolute(path) for path in given
        )
        if store:
            require_writable_location(store)
        if labels:
            labels = labels if _has_ending(labels) else f"{labels}/{_IN_A_FOLDER[1]}"
            require_label_image_name(labels, label_values(model.legend, len(model.classes)).dtype)
        if overlay:
            overlay = overlay if _has_ending(overlay) else f"{overlay}/{_IN_A_FOLDER[2]}"
            if not locations.has_suffix(overlay, ".png"):
                raise InputError(f"{option('overlay', locations.shown(overlay))} must end in .png.")
        return cls(store, labels, overlay)

    def for_each(self, rasters: Sequence[Raster], may_grow: bool) -> list["Outputs"]:
        """Return each image's outputs. Images that `may_grow` get a folder, even if just one."""
        patterns, store = self, self.store
        if store and NAME not in store and read_root(store) is None:
            is_folder = may_grow and not locations.has_suffix(store, ".zarr")
            if is_folder or len(rasters) > 1:
                patterns = self._replace(store=f"{store}/{_IN_A_FOLDER[0]}")
        if len(rasters) > 1:
            for subject, pattern, usual in zip(_OPTIONS, patterns, _IN_A_FOLDER, strict=True):
                if pattern and NAME not in pattern:
                    raise InputError(
                        f"{subject} {locations.shown(pattern)} is for one image, and there are "
                        f"{len(rasters):,}. Give a folder, or a pattern such as 'results/{usual}'."
                    )
        return [
            Outputs(*(pattern and pattern.replace(NAME, name) for pattern in patterns))
            for name in _short_names([raster.name for raster in rasters])
        ]


def names_many(images: Any) -> bool:
    """Return whether it is a list or a folder, however few images it holds."""
    if not isinstance(images, str | os.PathLike):
        return isinstance(images, list | tuple)
    return os.path.isdir(images) and not os.path.abspath(images).endswith(".zarr")


def require_apart(outputs: Sequence[Outputs], rasters: Sequence[Raster], model: Any) -> None:
    """Refuse an output that would replace an input, or another output."""
    images = {_real(raster.location) for raster in rasters if raster.location}
    writers: dict[str, str] = {}
    for own in outputs:
        for subject, location in zip(_OPTIONS, own, strict=True):
            if not location:
                continue
            require_place(subject, location, model)
            real, title = _real(location), locations.shown(location)
            if real in images:
                raise InputError(
                    f"{subject} would replace the image itself: {title}. Choose another name; or, "
                    f"if an earlier map wrote that file, leave it out with {option('exclude')}."
                )
            if writers.setdefault(real, subject) != subject:
                raise InputError(
                    f"{writers[real]} and {subject} name one file, {title}. Choose another name."
                )
        if own.store:
            existing_root(own.store)  # for its refusal


def require_place(subject: str, location: str, model: Any) -> None:
    """Refuse now what would otherwise do harm, or fail, only after the work."""
    location = locations.absolute(location)
    if model and _real(location) == _real(locations.absolute(model)):
        raise InputError(f"{subject} would replace the model. Choose another name.")
    if locations.is_url(location) or os.path.isdir(location):
        return
    folder = next(parent for parent in Path(location).parents if os.path.exists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"{subject}: {locations.shown(str(folder))} is no folder that can be written to. "
            "Choose another place."
        )


def write_labels(results: MapResults, location: str) -> None:
    """Write the classes at the size of the file. What was cropped has the value of no class."""
    (top, left, height, width), size = (results.attributes[n] for n in ("region", "image_size"))
    values = label_values(results.legend, results.sizes["class"])

    def rows(band: slice) -> np.ndarray:
        start, stop, _ = band.indices(size[0])
        classes = np.full((stop - start, size[1]), -1, np.int16)
        inside = range(max(start, top), min(stop, top + height))
        if inside:
            found = results.classes_in(slice(inside.start - top, inside.stop - top))
            classes[inside.start - start : inside.stop - start, left : left + width] = found
        return values[classes]

    palette = results.legend.palette() if results.legend else None
    write_label_image(location, tuple(size), rows, palette, results.pixel_sides)


def _has_ending(location: str) -> bool:
    return "." in posixpath.basename(location) and not os.path.isdir(location)


def _real(location: str) -> str:
    return location if locations.is_url(location) else os.path.realpath(location)


def _short_names(names: Sequence[str]) -> list[str]:
    """Return names as short as keeps them apart, even on a disk that ignores case."""
    paths = [[part for part in name.split("/") if part not in ("", ".", "..")] for name in names]
    for depth in range(1, max(map(len, paths)) + 1):
        for spell in (stem, str):
            short = [spell("/".join(parts[-depth:])) for parts in paths]
            if len({name.casefold() for name in short}) == len(names):
                return short
    return [f"{at}-{parts[-1]}" for at, parts in enumerate(paths, 1)]
