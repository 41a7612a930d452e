"""Tell which planes of a TIFF are its image, by its series and axes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.formats import tiff_metadata, tiff_samples, tifffile_internals
from cita_sweep.images.pixels.pictures import require_size, upright

SIDE_SERIES = ("thumbnail", "label", "macro", "overview")  # as slide scanners name them
_OTHER_COLOURS = (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB)
_TURNING_BACK = {6: 8, 8: 6}  # every other orientation undoes itself


@dataclass(frozen=True)
class Plane:
    page: Any  # whose tags describe it
    source: Any  # a page; the offset of bare values in a stack with one directory; or the values

    def samples(self, tiff: tifffile.TiffFile) -> np.ndarray:
        """Return what `stored` does, but with any colour as RGB."""
        page = self.page
        if page.photometric not in _OTHER_COLOURS:
            return self.stored(tiff)
        if tiff_samples.needs_pillow(page):
            orientation = tiff_metadata.orientation(page)
            return upright(self.by_pillow(), _TURNING_BACK.get(orientation, orientation))
        return tiff_samples.interpret(self.stored(tiff), page, (), Decoding()).picture

    def by_pillow(self) -> np.ndarray:
        """Return the plane upright, decoded by Pillow, which finds it only by its directory."""
        page, source = self.page, self.source
        if isinstance(source, int) and source == page.dataoffsets[0]:
            source = page
        if isinstance(source, int | np.ndarray):
            raise InputError("its TIFF colour space is unsupported in a stack; save it as RGB")
        return tiff_samples.by_pillow(page, source.index)

    def stored(self, tiff: tifffile.TiffFile) -> np.ndarray:
        """Return `(depth, height, width, samples)`, as stored."""
        page = self.page
        if isinstance(self.source, np.ndarray):
            return self.source[None, ..., None]
        if isinstance(self.source, int):
            code = tiff.byteorder + page.dtype.char
            values = tiff.filehandle.read_array(code, math.prod(page.shaped), self.source)
        else:
            ends = map(sum, zip(self.source.dataoffsets, self.source.databytecounts, strict=False))
            if page.compression != 1 and max(ends) > tiff.filehandle.size:
                raise InputError("it is truncated")
            values = self.source.asarray(maxworkers=1)
        return np.moveaxis(values.reshape(page.shaped), 0, -2).reshape(*page.shaped[1:4], -1)


def planes_of(tiff: tifffile.TiffFile) -> list[list[Plane]]:
    """Return a row for each frame, and in it a plane for each channel."""
    rows = _series_planes(tiff) or [[Plane(page, page)] for page in _image_pages(tiff)]
    if not rows or tifffile_internals.has_lost_pages(tiff):
        raise InputError("it is damaged or truncated (pages are missing)")
    return rows


def _image_pages(tiff: tifffile.TiffFile) -> list[Any]:
    """Return the pages that are neither thumbnails nor masks, or else the largest."""
    pages = [page.aspage() for page in tiff.pages]
    if kept := [page for page in pages if not (page.is_reduced or page.is_mask)]:
        return kept
    pages += [inner.aspage() for page in pages for inner in page.pages or ()]
    return sorted(pages, key=lambda page: -page.imagelength * page.imagewidth)[:1]


def _series_planes(tiff: tifffile.TiffFile) -> list[list[Plane]]:
    """Return the rows of planes, if the file's metadata says how its pages fit together."""
    rows: list[list[Plane]] = []
    try:
        all_series = tiff.series
    except (ValueError, KeyError, IndexError, RuntimeError):  # garbled metadata
        return []
    for series in all_series:
        page = series.keyframe
        if series.kind in ("generic", "uniform") or series.size % math.prod(page.shape):
            return []
        is_aside = series.kind != "shaped" and series.name.lower() in SIDE_SERIES
        is_aside |= (series.kind, series.name) == ("ndpi", "Map")
        if page.is_reduced or page.is_mask or (is_aside and rows):
            continue
        if series.axes.endswith("YXC") and page.shape == series.shape[-2:]:  # a page for each row
            require_size(*series.shape[:-1])
            frames = np.moveaxis(series.asarray().reshape(-1, *series.shape[-3:]), -1, 1)
            rows += [[Plane(page, channel) for channel in frame] for frame in frames]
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
    """Return the numbers of a series' planes, as `(frame, channel)`."""
    numbers, at = np.arange(count), series.axes.find("C")
    if at < 0 or count % math.prod(series.shape[: at + 1]):  # none, or samples of one page
        return numbers[:, None]
    grid = numbers.reshape(math.prod(series.shape[:at]), series.shape[at], -1)
    return grid.swapaxes(1, 2).reshape(-1, series.shape[at])
