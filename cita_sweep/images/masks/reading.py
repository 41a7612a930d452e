"""Open one mask, wherever it is, and advise on annotations that are not one flat image."""

import io
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from PIL import Image

from cita_sweep.errors import InputError, option, some
from cita_sweep.images.finding.sources import ARCHIVE_ERRORS, Entry, Source
from cita_sweep.images.masks.options import Value
from cita_sweep.images.masks.values import SAVE_SLICES, MaskValues, from_array
from cita_sweep.images.pixels.decode import format_of, with_reasons
from cita_sweep.images.pixels.formats.common import EVERYDAY_FORMATS, orientation_of
from cita_sweep.images.pixels.pictures import require_size
from cita_sweep.io import locations

_ILASTIK = (
    "HDF5 files are not read. In ilastik's Prediction Export, choose the source Labels or Simple "
    "Segmentation. Under Choose Export Image Settings, set the format to tif or png."
)
_IMAGEJ = (
    "ImageJ's ROIs are outlines, and are not read. In ImageJ, make a black 8-bit image of the same "
    "size. Fill each class's ROIs with a gray value of its own (ROI Manager: More > Fill). Save "
    "that as PNG, under the image's name."
)
_BY_ENDING = {
    (".h5", ".hdf5", ".hdf", ".ilp"): _ILASTIK,
    (".roi",): _IMAGEJ,
    (".zip",): f"If an archive holds masks, give it as {option('masks')}. {_IMAGEJ}",
    (".json", ".geojson", ".xml"): (
        "Polygons are not read. From CVAT, export 'Segmentation mask 1.1'. For LabelMe, run "
        "labelme_export_json or labelme2voc.py. From other programs, export masks as PNG."
    ),
}


@dataclass(frozen=True)
class MaskFile:
    """This says where a mask is: in an entry of a source, a path, an array or a PIL image."""

    name: str
    item: Any
    source: Source | None = None
    orientation: int = 1  # its image's, if it was painted without regard to that
    classes: frozenset[Value] = frozenset()  # values that count even if declared transparent
    numbers: tuple[tuple[Value, int], ...] = ()  # new ones, if its export numbers it unlike others

    def read(self) -> MaskValues:
        """Return its values, or raise `InputError` with a reason that follows its name."""
        values = self._read().revealing(self.classes)
        if self.numbers:
            values = values.renumbered(dict(self.numbers))
        return values if self.orientation == 1 else values.turned(self.orientation)

    def _read(self) -> MaskValues:
        try:
            if self.source is not None and isinstance(self.item, Entry):
                content = self.source.read(self.item)
            elif isinstance(self.item, str | os.PathLike):
                content = locations.read_bytes(locations.absolute(self.item))
            elif isinstance(self.item, Image.Image):
                return with_reasons(lambda: _from_pillow(self.item))
            else:
                return with_reasons(lambda: from_array(_filled(self.item)))
        except ARCHIVE_ERRORS as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"it cannot be opened ({reason})") from None
        if advice := _advice_for_content(content):
            raise InputError(f"it is no image. {advice.removesuffix('.')}")
        return with_reasons(lambda: _from_file(io.BytesIO(content)))


def _filled(array: Any) -> np.ndarray:
    return array.astype(float).filled(np.nan) if np.ma.is_masked(array) else np.asarray(array)


def _from_file(file: IO[bytes]) -> MaskValues:
    kind = format_of(file)
    if kind == "npy":
        return from_array(np.load(file, allow_pickle=False))
    if kind == "tiff":
        return _from_tiff(file)
    if kind not in ("common", "netpbm"):
        raise InputError("masks are not read in its format; save it as PNG or TIFF")
    image = Image.open(file, formats=EVERYDAY_FORMATS)
    if (frames := getattr(image, "n_frames", 1)) > 1:
        raise InputError(f"it has {frames} frames; {SAVE_SLICES}")
    return _from_pillow(image)


def _from_tiff(file: IO[bytes]) -> MaskValues:
    from tifffile import COMPRESSION, PHOTOMETRIC

    from cita_sweep.images.pixels.formats import tiff_metadata, tiff_samples, tifffile_internals
    from cita_sweep.images.pixels.formats.tiff_planes import planes_of

    with tifffile_internals.opened(file) as tiff:
        rows = planes_of(tiff)
        planes, page = rows[0], rows[0][0].page
        if (frames := len(rows) * page.imagedepth) > 1:
            raise InputError(
                f"it has {frames} frames; if each is a class, save one image that holds all the "
                f"classes; otherwise {SAVE_SLICES}"
            )
        if len(planes) > 1:
            raise InputError("it is not one plane; save one image that holds all the classes")
        require_size(page.imagelength, page.imagewidth)
        has_palette = page.photometric == PHOTOMETRIC.PALETTE
        palette = tiff_samples.palette_of(page) if has_palette else None
        samples, is_inverted = planes[0].samples(tiff), page.photometric == PHOTOMETRIC.MINISWHITE
        is_flipped = is_inverted and page.bitspersample == 1
        if is_flipped:  # a bit is no number, only black or white
            samples, is_inverted = samples.astype(bool), False
            samples[..., 0] = ~samples[..., 0]
        mask = replace(
            from_array(samples, palette, any(page.extrasamples)),
            is_lossy=page.compression == COMPRESSION.JPEG,
            # ImageJ's inverting table changes only the display, and its users see the numbers.
            is_shown_inverted=is_inverted and not tiff.is_imagej,
            is_true_black=is_flipped and page.software.startswith("tifffile"),
        )
        return mask.turned(tiff_metadata.orientation(page))


def _from_pillow(image: Any) -> MaskValues:
    require_size(*image.size)
    palette, alpha = None, []
    if image.has_transparency_data and image.mode in ("P", "L", "RGB"):
        alpha = [np.asarray(image.convert("RGBA"))[..., 3]]
    if image.mode in ("P", "PA"):
        palette = np.zeros((256, 3), np.uint8)
        colours = np.reshape(image.getpalette() or [], (-1, 3))
        palette[: len(colours)] = colours
    plain = image.convert("RGB") if image.mode in ("CMYK", "YCbCr") else image
    values = np.asarray(plain.convert("L") if image.mode == "1" else plain)
    mask = from_array(np.dstack([values, *alpha])[None], palette, has_alpha=True)
    mask = replace(mask, is_lossy=image.format in ("JPEG", "MPO"), is_keyed=bool(alpha))
    return mask.turned(orientation_of(image))


def advice_for_names(names: Iterable[str]) -> str:
    """Return advice if some of these files may be annotations of a kind that is not read."""
    lowered = {name: name.lower() for name in names}
    for endings, advice in _BY_ENDING.items():
        if found := [name for name, text in lowered.items() if text.endswith(endings)]:
            return f"Passed over {some(found, 3)}. {advice}"
    return ""


def _advice_for_content(content: bytes) -> str:
    if content.startswith(b"\x89HDF"):
        return _ILASTIK
    is_roi_set = content.startswith(b"PK\x03\x04") and b".roi" in content
    return _IMAGEJ if is_roi_set or content.startswith(b"Iout") else ""


def for_masked_image(reason: str) -> str:
    """Return why an image cannot be used, without the remedy that masks rule out."""
    if option("frames", "stack") not in reason:
        return reason
    fault = reason.partition(";")[0]
    return (
        f"{fault}; {SAVE_SLICES}; or use {option('frames', 'first')}, if the mask shows only the "
        "first"
    )
