"""Write an image of any size, a band at a time, as PNG or TIFF."""

import math
import os
import shutil
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import tifffile

from cita_sweep.errors import InputError
from cita_sweep.images.pixels.pixel_size import PIXEL_SIZE_KEY, PixelSides
from cita_sweep.images.rasters.regions import Size, length_of, spans_of
from cita_sweep.io import locations

ROWS_PER_BAND = 1024
MOST_BYTES_IN_CLASSIC_TIFF = 2**32 - 2**27  # before compression, which may gain nothing
MOST_PIXELS_IN_IMAGEJ = 2**31 - 1
_TILE_SIDE = 512
_ROWS_PER_STRIP = 64
_MOST_PIXELS_PER_UNIT = 2**31 - 1
_PNG_GRAY, _PNG_RGB, _PNG_PALETTE = 0, 2, 3
_KINDS = (("uint8", ()), ("uint16", ()), ("int32", ()), ("uint8", (3,)))


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    dtype: np.dtype
    palette: np.ndarray | None
    pixel_sides: PixelSides | None

    def pixels_per(self, micrometres: float) -> tuple[float, float] | None:
        """Return the counts across and down, or None if the formats cannot hold them."""
        if self.pixel_sides is None:
            return None
        down, across = (micrometres / side for side in self.pixel_sides)
        fits = all(1 <= count <= _MOST_PIXELS_PER_UNIT for count in (down, across))
        return (across, down) if fits else None


def require_label_image_name(location: str | os.PathLike[str], dtype: Any) -> None:
    location = locations.absolute(location)
    shown = locations.shown(location)
    if locations.is_web(location) or os.path.isdir(location):
        raise InputError(f"{shown} cannot be written as a file. Choose another name.")
    if not locations.has_suffix(location, ".png", ".tif", ".tiff"):
        raise InputError(f"{shown}: end the name in .png or .tif, which keep every value.")
    if locations.has_suffix(location, ".png") and np.dtype(dtype).name not in ("uint8", "uint16"):
        raise InputError(f"{shown}: PNG holds only values from 0 to 65535. End the name in .tif.")


def write_label_image(
    location: str | os.PathLike[str],
    size: Size,
    rows: Callable[[slice], np.ndarray],
    palette: np.ndarray | None = None,
    pixel_sides: PixelSides | None = None,
) -> None:
    """Write the bands that `rows` gives. It is asked for each once, from the top.

    A band is `(h, w)` of uint8, uint16 or int32, or `(h, w, 3)` of uint8.
    """
    location = locations.absolute(location)
    first, *others = spans_of(slice(0, size[0]), ROWS_PER_BAND)
    waiting = [rows(first)]  # in a list, so that it can be let go
    header = _Header((*size, *waiting[0].shape[2:]), waiting[0].dtype, palette, pixel_sides)
    require_label_image_name(location, header.dtype)

    def bands() -> Iterator[np.ndarray]:
        yield _checked(waiting.pop(), first, header)
        yield from (_checked(rows(span), span, header) for span in others)

    with locations.replacing(location) as file:
        if locations.has_suffix(location, ".png"):
            _write_png(file, header, bands())
        elif not locations.is_url(location):
            _write_tiff(file, header, bands())
        else:  # a TIFF's writer goes back to fill in offsets, which an upload cannot
            with tempfile.NamedTemporaryFile() as local:
                _write_tiff(local, header, bands())
                local.seek(0)
                shutil.copyfileobj(local, file)


def _checked(band: np.ndarray, span: slice, header: _Header) -> np.ndarray:
    kind = band.dtype.name, band.shape[2:]
    shape = length_of(span), *header.shape[1:]
    if kind not in _KINDS or (band.dtype, band.shape) != (header.dtype, shape):
        raise ValueError(f"A band of {band.dtype} {band.shape} does not fit this label image.")
    palette = header.palette
    if palette is not None and not (kind == _KINDS[0] and band.max() < len(palette) <= 256):
        raise ValueError("A palette needs uint8 indices, and a colour for each.")
    return band


def _write_png(file: IO[bytes], header: _Header, bands: Iterator[np.ndarray]) -> None:
    def chunk(kind: bytes, content: bytes) -> None:
        checksum = zlib.crc32(content, zlib.crc32(kind))
        file.write(struct.pack(">I", len(content)) + kind + content + struct.pack(">I", checksum))

    height, width, *channels = header.shape
    colour = _PNG_RGB if channels else _PNG_GRAY if header.palette is None else _PNG_PALETTE
    file.write(b"\x89PNG\r\n\x1a\n")
    chunk(b"IHDR", struct.pack(">II5B", width, height, 8 * header.dtype.itemsize, colour, 0, 0, 0))
    if header.palette is not None:
        chunk(b"PLTE", np.asarray(header.palette, np.uint8).tobytes())
    if per_metre := header.pixels_per(1e6):
        chunk(b"pHYs", struct.pack(">IIB", *map(round, per_metre), 1))
    if header.pixel_sides:
        chunk(b"tEXt", f"{PIXEL_SIZE_KEY}\0{header.pixel_sides.stated()}".encode())
    compressor = zlib.compressobj(4)
    for band in bands:
        for span in spans_of(slice(0, len(band)), _ROWS_PER_STRIP):
            values = np.ascontiguousarray(band[span], header.dtype.newbyteorder(">"))
            lines = values.reshape(len(values), -1).view(np.uint8)
            unfiltered = np.pad(lines, ((0, 0), (1, 0)))  # each line begins with its filter, 0
            if packed := compressor.compress(unfiltered.tobytes()):
                chunk(b"IDAT", packed)
    chunk(b"IDAT", compressor.flush())
    chunk(b"IEND", b"")


def _write_tiff(file: IO[bytes], header: _Header, bands: Iterator[np.ndarray]) -> None:
    tags: dict[str, Any] = {"photometric": "rgb" if header.shape[2:] else "minisblack"}
    if header.palette is not None:
        colours = np.zeros((3, 256), np.uint16)
        colours[:, : len(header.palette)] = np.asarray(header.palette, np.uint16).T * 257
        tags |= {"photometric": "palette", "colormap": colours}
    if per_centimetre := header.pixels_per(1e4):
        tags |= {"resolution": per_centimetre, "resolutionunit": "centimeter"}
    if header.pixel_sides:
        tags["description"] = f"{PIXEL_SIZE_KEY} = {header.pixel_sides.stated()}"
    is_big = math.prod(header.shape) * header.dtype.itemsize > MOST_BYTES_IN_CLASSIC_TIFF
    segments: Iterator[Any]
    # ImageJ reads only strips. Past what it can open, tiles serve other viewers better.
    if is_big or math.prod(header.shape[:2]) > MOST_PIXELS_IN_IMAGEJ:
        tags["tile"] = _TILE_SIDE, _TILE_SIDE
        segments = (
            band[top : top + _TILE_SIDE, left : left + _TILE_SIDE].copy()
            for band in bands
            for top in range(0, len(band), _TILE_SIDE)
            for left in range(0, header.shape[1], _TILE_SIDE)
        )
    else:
        tags["rowsperstrip"] = _ROWS_PER_STRIP
        segments = (  # tifffile takes strips one by one only if they are compressed already
            zlib.compress(band[top : top + _ROWS_PER_STRIP].tobytes())
            for band in bands
            for top in range(0, len(band), _ROWS_PER_STRIP)
        )
    tifffile.imwrite(
        file,
        segments,
        shape=header.shape,
        dtype=header.dtype,
        bigtiff=is_big,
        compression="zlib",
        maxworkers=1,  # more would gather hundreds of megabytes of tiles
        metadata=None,
        **tags,
    )
