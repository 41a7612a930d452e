"""Read PNG, JPEG and the other everyday formats, and PIL images in memory."""

import warnings
from typing import IO, Any

import numpy as np
from PIL import Image

from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.pictures import (
    MAX_PIXELS,
    VALUES_PER_STRIP,
    Decoded,
    frames_to_read,
    orientation_in,
    require_size,
    stack_frames,
    upright,
    upright_sides,
)
from cita_sweep.images.pixels.pixel_size import (
    PIXEL_SIZE_KEY,
    PixelSides,
    from_dots_per_inch,
    from_statement,
)

# Pillow picks a decoder by content, and some of its others start external programs.
EVERYDAY_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "WEBP", "SUN")
_ORIENTATION = 274
_PNG_DEPTH = slice(24, 26)  # bits and colour type in the header
_DEEP_PNG_CHANNELS = {b"\x10\x02": 3, b"\x10\x04": 2, b"\x10\x06": 4}

# Pillow's own limit is below what stitching microscopes write; `require_size` takes over.
if Image.MAX_IMAGE_PIXELS is not None:
    Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, MAX_PIXELS)
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)


def read(
    file: IO[bytes], decoding: Decoding, formats: tuple[str, ...] = EVERYDAY_FORMATS
) -> Decoded:
    head = file.read(_PNG_DEPTH.stop)
    file.seek(0)
    image = Image.open(file, formats=formats)
    if image.format == "PNG" and (channels := _DEEP_PNG_CHANNELS.get(head[_PNG_DEPTH])):
        return _deep_colour_png(image, file, channels, decoding)
    return from_pillow(image, decoding)


def from_pillow(image: Any, decoding: Decoding) -> Decoded:
    count, frames = count_frames(image, decoding), []
    for number in range(count):
        image.seek(number)
        require_size(count, *image.size)
        frames.append(frame_of(image))
    return Decoded(stack_frames(frames), pixel_sides=_pixel_sides(image))


def from_memory(image: Any, decoding: Decoding) -> Decoded:
    """Read a PIL image. One that its owner has moved to a later frame stands for that frame."""
    if image.tell():
        return Decoded(frame_of(image)[None])
    try:
        return from_pillow(image, decoding)
    finally:
        image.seek(0)


def count_frames(image: Any, decoding: Decoding) -> int:
    """Return how many frames to read. A camera's MPO is one JPEG with a preview attached."""
    require_size(*image.size)
    count = frames_to_read(1 if image.format == "MPO" else getattr(image, "n_frames", 1), decoding)
    require_size(count, *image.size)
    return count


def frame_of(image: Any) -> np.ndarray:
    """Return the current frame, upright, as `(h, w, channels)`."""
    image.load()
    if image.mode.startswith(("I", "F")):
        values = _values_of(image)
        if image.format in ("PNG", "PPM") and image.mode == "I":
            values = values.astype(np.uint16)
    else:
        mode = "RGBA" if image.has_transparency_data else "L" if image.mode in ("1", "L") else "RGB"
        values = _values_of(image if image.mode == mode else image.convert(mode))
    return upright(np.atleast_3d(values)[None], orientation_of(image))[0]


def _values_of(image: Image.Image) -> np.ndarray:
    """Copy an image in strips, because `np.asarray` holds two more copies for a moment."""
    width, height = image.size
    step = max(VALUES_PER_STRIP // max(width, 1), 1)
    if height <= step:
        return np.asarray(image)
    first_row = np.asarray(image.crop((0, 0, width, 1)))
    values = np.empty((height, *first_row.shape[1:]), first_row.dtype)
    for top in range(0, height, step):
        values[top : top + step] = image.crop((0, top, width, min(top + step, height)))
    return values


def orientation_of(image: Image.Image) -> int:
    return orientation_in(image.getexif().get(_ORIENTATION))


def _pixel_sides(image: Image.Image) -> PixelSides | None:
    try:
        if stated := image.info.get(PIXEL_SIZE_KEY):
            sides = from_statement(stated)
        else:
            across, down = map(float, image.info["dpi"])
            sides = from_dots_per_inch(down, across)
    except (LookupError, TypeError, ValueError, ZeroDivisionError):
        return None
    return upright_sides(sides, orientation_of(image))


def _deep_colour_png(image: Any, file: IO[bytes], channels: int, decoding: Decoding) -> Decoded:
    """Read a PNG of 16-bit colour, of which Pillow keeps only the high byte."""
    import imagecodecs

    count, orientation = count_frames(image, decoding), orientation_of(image)
    file.seek(0)
    codec = imagecodecs.apng_decode if image.n_frames > 1 else imagecodecs.png_decode
    frames = codec(file.read())
    frames = frames.reshape(-1, *frames.shape[-3:])[:count, ..., :channels]
    return Decoded(upright(frames, orientation), pixel_sides=_pixel_sides(image))
