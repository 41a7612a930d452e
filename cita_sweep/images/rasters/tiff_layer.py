"""Read a large TIFF by regions, from the tiles or strips that hold them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import imagecodecs
import numpy as np
from tifffile import TiffFile

from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.decode import with_reasons
from cita_sweep.images.pixels.formats import tiff_metadata, tiff_samples, tifffile_internals
from cita_sweep.images.pixels.formats.tiff import PlaneSelection
from cita_sweep.images.pixels.formats.tiff_planes import Plane
from cita_sweep.images.pixels.pictures import Decoded, stored_region, upright_size
from cita_sweep.images.rasters import large_files
from cita_sweep.images.rasters.regions import (
    PIXELS_PER_PIECE,
    ReadRegion,
    Size,
    all_of,
    cut,
    grown,
    length_of,
    shifted,
)

MOST_PIXELS_DECODED_WHOLE = 2**24
_MOST_PIXELS_PER_SEGMENT = 2**26  # past that, every worker would need what one whole decode does

_WHOLE_BYTES = (8, 16, 32, 64)


@dataclass(frozen=True)
class TiffLayer:
    location: str
    decoding: Decoding
    size: Size
    chunk_size: Size
    unmarked_alpha: bool

    @contextmanager
    def opened(self) -> Iterator[ReadRegion]:
        with (
            large_files.opened_in_parts(self.location) as file,
            tifffile_internals.opened(file) as tiff,
        ):
            selection = PlaneSelection(tiff, self.decoding)
            plane = selection.planes[0]
            orientation = tiff_metadata.orientation(plane.page)

            def read(rows: slice, columns: slice) -> Decoded:
                region = stored_region(rows, columns, self.size, orientation)
                samples = _samples_of(tiff, plane, *region)
                frames = selection.frames_of(samples, plane.page, self.unmarked_alpha)
                return selection.joined([frames])

            yield read

    def files(self, rows: slice, columns: slice) -> list[str]:
        return [self.location]


def tiff_layer_at(location: str, decoding: Decoding) -> TiffLayer | None:
    """Return the file's layer, or None to leave it to the whole decode, which words any fault."""
    try:
        return with_reasons(lambda: _layer_at(location, decoding))
    except InputError:
        return None


def _layer_at(location: str, decoding: Decoding) -> TiffLayer | None:
    if not large_files.can_be_read_in_parts(location):
        return None
    with large_files.opened_in_parts(location) as file, tifffile_internals.opened(file) as tiff:
        selection = PlaneSelection(tiff, decoding)
        plane = selection.planes[0]
        page = plane.page
        size = page.imagelength, page.imagewidth
        if (
            math.prod(size) <= MOST_PIXELS_DECODED_WHOLE
            or max(selection.frame_count, page.imagedepth) > 1
            or isinstance(plane.source, np.ndarray)
            or tiff_samples.needs_pillow(page)
        ):
            return None
        chunk_size = _chunk_size_of(plane)
        is_one_segment = chunk_size[0] >= size[0] and chunk_size[1] >= size[1]
        if is_one_segment or math.prod(chunk_size) > _MOST_PIXELS_PER_SEGMENT:
            return None
        pieces = cut(all_of(size), grown(chunk_size, size, PIXELS_PER_PIECE))
        regions = (_samples_of(tiff, plane, *piece) for piece in pieces)
        unmarked_alpha = tiff_samples.has_unmarked_alpha(regions, page, page.samplesperpixel)
        size, chunk_size = (
            upright_size(s, tiff_metadata.orientation(page)) for s in (size, chunk_size)
        )
        return TiffLayer(location, decoding, size, chunk_size, unmarked_alpha)


def _chunk_size_of(plane: Plane) -> Size:
    page = plane.page
    if _starts_of_bare_rows(plane):
        return 1, page.imagewidth
    if page.is_tiled:
        return page.tilelength, page.tilewidth
    return page.rowsperstrip, page.imagewidth


def _samples_of(tiff: TiffFile, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
    """Return that region of `plane.stored`, as `(1, height, width, samples)`."""
    page = plane.page
    separate, _, height, width, interleaved = page.shaped
    values = np.empty((length_of(rows), length_of(columns), separate, interleaved), page.dtype)
    if starts := _starts_of_bare_rows(plane):
        for sample, start in enumerate(starts):
            values[:, :, sample] = _bare_rows(tiff, page, start, rows)[:, columns]
        return values.reshape(1, *values.shape[:2], -1)
    tall, wide = _chunk_size_of(plane)
    per_column, per_row = math.ceil(height / tall), math.ceil(width / wide)
    for sample in range(separate):
        for down, across in cut((rows, columns), (tall, wide)):
            row, column = down.start // tall, across.start // wide
            segment = _segment(tiff, plane, (sample * per_column + row) * per_row + column)
            within = 0, shifted(down, -row * tall), shifted(across, -column * wide)
            place = shifted(down, -rows.start), shifted(across, -columns.start), sample
            values[place] = page.nodata if segment is None else segment[within]
    return values.reshape(1, *values.shape[:2], -1)


def _segment(tiff: TiffFile, plane: Plane, index: int) -> np.ndarray | None:
    """Decode a tile or strip, or return None for one that a sparse file leaves out."""
    source = plane.source
    offset, size = source.dataoffsets[index], source.databytecounts[index]
    if not (offset and size):
        return None
    tables = {"jpegtables": source.jpegtables, "jpegheader": plane.page.jpegheader}
    if plane.page.compression == 1:  # some writers count a short last strip as a full one
        size = min(size, max(tiff.filehandle.size - offset, 1))
    return plane.page.decode(_read(tiff, offset, size), index, **tables)[0]


def _starts_of_bare_rows(plane: Plane) -> list[int]:
    """Return where each separate sample begins, if its rows follow each other uncompressed."""
    page, source = plane.page, plane.source
    separate = page.shaped[0]
    if page.is_final:
        start = source if isinstance(source, int) else source.dataoffsets[0]
        return [start + sample * (page.nbytes // separate) for sample in range(separate)]
    is_plain = (page.compression, page.predictor, page.fillorder) == (1, 1, 1)
    is_packed = page.dtype.kind in "ub" and page.bitspersample in range(1, 33)
    is_one_strip = not page.is_tiled and len(source.dataoffsets) == separate
    is_readable = is_packed or page.bitspersample in _WHOLE_BYTES
    return list(source.dataoffsets) if is_plain and is_one_strip and is_readable else []


def _bare_rows(tiff: TiffFile, page: Any, start: int, rows: slice) -> np.ndarray:
    width, interleaved = page.shaped[3:]
    row_bytes = math.ceil(width * interleaved * page.bitspersample / 8)
    content = _read(tiff, start + rows.start * row_bytes, length_of(rows) * row_bytes)
    dtype = np.dtype(tiff.byteorder + page.dtype.char)
    if page.bitspersample in _WHOLE_BYTES:
        values = np.frombuffer(content, dtype)
    else:
        run = width * interleaved
        values = imagecodecs.packints_decode(content, dtype, page.bitspersample, runlen=run)
    return values.reshape(-1, width, interleaved)


def _read(tiff: TiffFile, offset: int, size: int) -> bytes:
    if offset + size > tiff.filehandle.size:
        raise InputError("it is truncated")
    tiff.filehandle.seek(offset)
    return tiff.filehandle.read(size)
