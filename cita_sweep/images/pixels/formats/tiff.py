"""TIFF: which planes of a file are its image, by its series and axes."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import tifffile

from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.formats import tiff_metadata, tiff_samples
from cita_sweep.images.pixels.pictures import (
    Decoded,
    choose_channel,
    frames_to_read,
    require_size,
    stack_frames,
    upright,
)

_SIDE_SERIES = ("thumbnail", "label", "macro", "overview")  # as slide scanners name them
_LOST_PAGES = re.compile("invalid page offset|invalid offset to|corrupted tag list of page")
_complaints: ContextVar[list[str] | None] = ContextVar("complaints", default=None)


@dataclass(frozen=True)
class Plane:
    page: Any  # whose tags describe it
    source: Any  # a page, or the offset of bare values in a stack that has a single directory

    def samples(self, tiff: tifffile.TiffFile) -> np.ndarray:
        """`(depth, height, width, samples)`, as stored."""
        page = self.page
        if isinstance(self.source, int):
            code = tiff.byteorder + page.dtype.char
            values = tiff.filehandle.read_array(code, math.prod(page.shaped), self.source)
        else:
            ends = map(sum, zip(self.source.dataoffsets, self.source.databytecounts, strict=False))
            if page.compression != 1 and max(ends) > tiff.filehandle.size:
                raise InputError("it is truncated")
            values = self.source.asarray(maxworkers=1)
        return np.moveaxis(values.reshape(page.shaped), 0, -2).reshape(*page.shaped[1:4], -1)


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    # One file is one image: never follow its metadata to other files.
    with _listening() as heard, tifffile.TiffFile(file, name="image", _multifile=False) as tiff:
        rows = _series_planes(tiff) or [[Plane(page, page)] for page in _image_pages(tiff)]
        if not rows or any(map(_LOST_PAGES.search, heard)):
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
            _doubt(tiff, rows),
            width > 1 or parts[0].channel_chosen,
        )


def _image_pages(tiff: tifffile.TiffFile) -> list[Any]:
    """The pages that are neither thumbnails nor masks; failing that, the largest."""
    pages = [page.aspage() for page in tiff.pages]
    if kept := [page for page in pages if not (page.is_reduced or page.is_mask)]:
        return kept
    pages += [inner.aspage() for page in pages for inner in page.pages or ()]
    return sorted(pages, key=lambda page: -page.imagelength * page.imagewidth)[:1]


def _series_planes(tiff: tifffile.TiffFile) -> list[list[Plane]]:
    """A row for each frame, and in it a plane for each channel; none if no metadata says."""
    rows: list[list[Plane]] = []
    try:
        all_series = tiff.series
    except (ValueError, KeyError, IndexError, RuntimeError):  # garbled metadata
        return []
    for series in all_series:
        page = series.keyframe
        if series.kind in ("generic", "uniform") or series.size % math.prod(page.shape):
            return []
        is_aside = series.kind != "shaped" and series.name.lower() in _SIDE_SERIES
        if page.is_reduced or page.is_mask or (is_aside and rows):
            continue
        count = series.size // math.prod(page.shape)
        sources: list[Any] = list(series)
        if len(sources) == 1 and page.is_final:  # later planes may follow with no directory
            start = int(page.dataoffsets[0])
            room = (tiff.filehandle.size - start) // page.nbytes
            declared = tiff_metadata.imagej_images(tiff)  # it may give no axis their number
            if count == 1 and series.kind == "imagej" and declared <= room:
                count = declared
            sources = [start + number * page.nbytes for number in range(min(count, room))]
        if len(sources) < count:
            if '"truncated"' in page.description or not sources:
                raise InputError("it is truncated")
            return []  # an editor kept the description of the stack that this came from
        table = _by_channel(series, count)
        # The other planes of a data set in several files are images of their own.
        is_here = np.array([source is not None for source in sources])[table]
        table = table[is_here.any(axis=1)][:, is_here.any(axis=0)]
        if any(sources[at] is None for at in table.flat):
            raise InputError("it is damaged or truncated (some channels lack frames)")
        rows += [[Plane(page, sources[at]) for at in row] for row in table]
    return rows


def _by_channel(series: Any, count: int) -> np.ndarray:
    """The numbers of a series' planes, as `(frame, channel)`."""
    numbers, at = np.arange(count), series.axes.find("C")
    if at < 0 or count % math.prod(series.shape[: at + 1]):  # none, or samples of one page
        return numbers[:, None]
    grid = numbers.reshape(math.prod(series.shape[:at]), series.shape[at], -1)
    return grid.swapaxes(1, 2).reshape(-1, series.shape[at])


def _doubt(tiff: tifffile.TiffFile, rows: list[list[Plane]]) -> str:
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


@contextmanager
def _listening() -> Iterator[list[str]]:
    """tifffile logs damage and reads on. Keep this thread's messages to judge them."""
    heard: list[str] = []
    token = _complaints.set(heard)
    try:
        yield heard
    finally:
        _complaints.reset(token)


def _overhear(record: logging.LogRecord) -> bool:
    if (heard := _complaints.get()) is not None:
        heard.append(record.getMessage())
    return heard is None


logging.getLogger("tifffile").addFilter(_overhear)
