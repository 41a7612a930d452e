"""Turn one image's mask into a class for each pixel, at the image's size."""

import hashlib
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from cita_sweep.errors import InputError, RunError, option
from cita_sweep.images.collection import FileReader, Reader
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.margins import Margins
from cita_sweep.images.masks import smear_repair
from cita_sweep.images.masks.legend import UNLABELLED, Legend
from cita_sweep.images.masks.reading import MaskFile
from cita_sweep.images.pixels.formats.common import orientation_of
from cita_sweep.images.pixels.reduction import nearest

Size = tuple[int, ...]
_LARGEST_FACTOR = 8
_TAGGED = (".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff")


@dataclass(frozen=True)
class Mask:
    """This is a mask's address and legend. A worker that gets it reads the file again."""

    file: MaskFile
    legend: Legend
    size: tuple[int, ...]  # of its image, once that is cropped
    margins: Margins
    is_smeared: bool
    is_listed: bool = False  # whether the user or a model has named all of the legend
    # What the first reading gave.
    digest: str = ""
    counts: tuple[int, ...] = ()  # of each class
    doubtful: float = 0  # the share that mending left unlabelled

    def classes(self) -> np.ndarray:
        """Return each pixel's index among the legend's classes, or UNLABELLED."""
        try:
            classes, _ = self._read()
        except InputError as error:
            raise RunError(f"{self.file.name} can no longer be read: {error.text}.") from None
        if _digest_of(classes) != self.digest:
            raise RunError(f"{self.file.name} changed during the run. Restore the file.")
        return classes

    def surveyed(self) -> "Mask":
        classes, doubtful = self._read()
        counts = np.bincount(classes[classes >= 0], minlength=len(self.legend.classes))
        return replace(
            self, digest=_digest_of(classes), counts=tuple(counts.tolist()), doubtful=doubtful
        )

    def _read(self) -> tuple[np.ndarray, float]:
        values = self.file.read()
        if self.is_smeared:
            paints = list(self.legend.names)
            places = smear_repair.nearest_paints(values, paints, self.is_listed)
        else:
            table, places = values.distinct()
            paints = list(map(values.paint_of, table))
        classes = np.array([*map(self.legend.class_of, paints), UNLABELLED], np.int8)[places]
        if values.transparent is not None:
            classes[values.transparent] = UNLABELLED
        return laid_over(classes, self.size, self.margins), float((places < 0).mean())


def _digest_of(classes: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(classes).data).hexdigest()[:24]


def orientations(reader: Reader, entries: Sequence[Entry]) -> dict[str, int]:
    """Return the tags that turn or mirror these images, which many painting programs overlook."""
    found = {}
    tagged = [entry for entry in entries if entry.name.lower().endswith(_TAGGED)]
    if tagged and isinstance(reader, FileReader):
        with reader.source.opener() as open_entry, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for entry in tagged:
                # Pillow does not open every TIFF.
                with suppress(Exception), open_entry(entry) as file:
                    found[entry.name] = orientation_of(Image.open(file, formats=["JPEG", "TIFF"]))
    return {name: tag for name, tag in found.items() if 1 < tag <= 8}


def is_sideways(mask: Size, image: Size, margins: Margins) -> bool:
    return mask[0] != mask[1] and mask[::-1] == _uncropped(image, margins)


def is_rescaled(mask: Size, image: Size, margins: Margins) -> bool:
    """Return whether the mask must be resized, and raise `InputError` if it cannot fit.

    `image` is the size without the margins.
    """
    whole = _uncropped(image, margins)
    if mask in (image, whole):
        return False
    small, large = sorted((mask, whole))
    factor = round(large[1] / small[1])
    fits = all(abs(a * factor - b) < factor for a, b in zip(small, large, strict=True))
    if fits and 1 < factor <= _LARGEST_FACTOR:
        return True
    advice = "paint it at the image's size"
    if is_sideways(mask, image, margins):
        advice = "it seems turned by a quarter; turn it like the image"
    elif mask[1] == image[1] and mask[0] < image[0]:
        rows = margins._replace(bottom=margins.bottom + image[0] - mask[0])
        advice = f"if it leaves out a data bar, add {option('crop', str(rows))}"
    raise InputError(
        f"it has {mask[1]}×{mask[0]} pixels and its image {whole[1]}×{whole[0]}; {advice}"
    )


def laid_over(classes: np.ndarray, image: Size, margins: Margins) -> np.ndarray:
    if classes.shape == image:
        return classes
    top, left = margins.top, margins.left
    whole = nearest(classes, _uncropped(image, margins))
    return whole[top : top + image[0], left : left + image[1]]


def _uncropped(image: Size, margins: Margins) -> Size:
    return margins.top + image[0] + margins.bottom, margins.left + image[1] + margins.right
