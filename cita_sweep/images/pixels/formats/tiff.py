"""Read TIFF, through tifffile and imagecodecs."""

import io
from dataclasses import replace
from functools import cached_property
from typing import IO, Any

import numpy as np
import tifffile

from cita_sweep.errors import InputError, option
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.formats import tiff_metadata, tiff_samples, tifffile_internals
from cita_sweep.images.pixels.formats.tiff_planes import Plane, planes_of
from cita_sweep.images.pixels.pictures import (
    Decoded,
    choose_channel,
    frames_to_read,
    require_size,
    stack_frames,
    upright,
    upright_sides,
)
from cita_sweep.images.pixels.pixel_size import PixelSides


class PlaneSelection:
    """These are the planes of an open TIFF that the decoding rules choose."""

    def __init__(self, tiff: tifffile.TiffFile, decoding: Decoding) -> None:
        rows = planes_of(tiff)
        width, channel = len(rows[0]), 0
        names = tiff_metadata.channel_names(tiff)
        if width > 1:
            channel = choose_channel(names if len(names) == width else [""] * width, decoding)
        self.frame_count = frames_to_read(sum(row[0].page.imagedepth for row in rows), decoding)
        if any(len(row) != width for row in rows[: self.frame_count]):
            raise InputError(
                f"its series differ in their channels; use {option('frames', 'first')}"
            )
        self.planes = [row[channel] for row in rows[: self.frame_count]]
        self._tiff, self._decoding, self._rows, self._names = tiff, decoding, rows, names

    def frames_of(
        self, samples: np.ndarray, page: Any, unmarked_alpha: bool | None = None
    ) -> Decoded:
        part = tiff_samples.interpret(samples, page, self._names, self._decoding, unmarked_alpha)
        return replace(part, picture=upright(part.picture, tiff_metadata.orientation(page)))

    def joined(self, parts: list[Decoded]) -> Decoded:
        """Return the frames as one picture, with what the file declares."""
        frames = [frame for part in parts for frame in part.picture][: self.frame_count]
        is_chosen = len(self._rows[0]) > 1 or parts[0].channel_chosen
        data_bar, warning, sides = self._declarations
        picture = stack_frames(frames)
        return Decoded(picture, parts[0].white, data_bar, warning, is_chosen, sides)

    @cached_property
    def _declarations(self) -> tuple[int, str, PixelSides | None]:
        first = self._rows[0][0].page
        sides = upright_sides(tiff_metadata.pixel_sides(first), tiff_metadata.orientation(first))
        return tiff_metadata.data_bar(first), _warning(self._tiff, self._rows), sides


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    if not isinstance(file, io.BufferedReader | io.BytesIO):
        # An archive's member seeks slowly, and tifffile would take a failed read for a bad tag.
        file = io.BytesIO(file.read())
    with tifffile_internals.opened(file) as tiff:
        selection, parts = PlaneSelection(tiff, decoding), []
        for plane in selection.planes:
            page = plane.page
            depth = max(selection.frame_count, page.imagedepth)
            require_size(depth, page.imagelength, page.imagewidth)
            if tiff_samples.needs_pillow(page):
                parts.append(Decoded(plane.by_pillow()))
            else:
                parts.append(selection.frames_of(plane.stored(tiff), page))
        return selection.joined(parts)


def _warning(tiff: tifffile.TiffFile, rows: list[list[Plane]]) -> str:
    first, *others = pages = [plane.page for row in rows for plane in row]
    if tiff_metadata.imagej_images(tiff) > sum(page.samplesperpixel for page in pages):
        return "the ImageJ header counts more images than the file holds, so it may be cut short"
    if any(page.imagewidth > first.imagewidth for page in others):
        return "the first frame is smaller than a later one, so it may be an unmarked thumbnail"
    if tiff_samples.has_ignored_palette(first):
        return (
            "ImageJ's colour table is not applied, but looks like the palette of a colour image; "
            "if it is, save the file as RGB"
        )
    return ""
