"""TIFF, through tifffile and imagecodecs."""

import io
from typing import IO

import tifffile

from cita_sweep.errors import InputError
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
)


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    if not isinstance(file, io.BufferedReader | io.BytesIO):
        # An archive's member seeks slowly, and tifffile would take a failed read for a bad tag.
        file = io.BytesIO(file.read())
    with tifffile_internals.opened(file) as tiff:
        rows = planes_of(tiff)
        if not rows or tifffile_internals.has_lost_pages(tiff):
            raise InputError("it is damaged or truncated (pages are missing)")
        first, width = rows[0][0].page, len(rows[0])
        names = tiff_metadata.channel_names(tiff)
        channel = 0
        if width > 1:
            channel = choose_channel(names if len(names) == width else [""] * width, decoding)
        count = frames_to_read(sum(row[0].page.imagedepth for row in rows), decoding)
        if any(len(row) != width for row in rows[:count]):
            raise InputError("its series differ in their channels; use --frames first")
        parts = []
        for plane in (row[channel] for row in rows[:count]):
            page = plane.page
            require_size(max(count, page.imagedepth), page.imagelength, page.imagewidth)
            if tiff_samples.needs_pillow(page):
                parts.append(Decoded(tiff_samples.by_pillow(file, plane.source.index)))
                continue
            part = tiff_samples.interpret(plane.samples(tiff), page, names, decoding)
            turned = upright(part.picture, tiff_metadata.orientation(page))
            parts.append(Decoded(turned, part.white, channel_chosen=part.channel_chosen))
        return Decoded(
            stack_frames([frame for part in parts for frame in part.picture][:count]),
            parts[0].white,
            tiff_metadata.data_bar(first),
            _warning(tiff, rows),
            width > 1 or parts[0].channel_chosen,
            tiff_metadata.pixel_size(tiff, first),
        )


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
