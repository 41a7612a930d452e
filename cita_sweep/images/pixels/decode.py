"""Image files to pictures, at the depth at which they were saved."""

import warnings
from typing import IO, Any

import numpy as np
from PIL import Image, ImageOps

from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import (
    MAX_PIXELS,
    frames_to_read,
    from_array,
    normalise,
    require_size,
)

SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff", ".bmp", ".gif", ".webp"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".ras", ".sun", ".npy"),
)
# Pillow picks a decoder by content, and some of its others start external programs.
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM", "SUN")
_BITS, _PHOTOMETRIC, _ORIENTATION, _PLANAR, _SUBFILE, _SAMPLE_FORMAT = 258, 262, 274, 284, 254, 339

# Pillow's own limit is below what stitching microscopes write; `require_size` takes over.
if Image.MAX_IMAGE_PIXELS is not None:
    Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, MAX_PIXELS)
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)


def decode(file: IO[bytes], decoding: Decoding) -> np.ndarray:
    """The picture in `file`. Raises `InputError` with a reason that follows the file's name."""
    try:
        magic = file.read(6)
        file.seek(0)
        if magic == b"\x93NUMPY":
            return _decode_npy(file, decoding)
        try:
            return normalise(_decode_with_pillow(file, decoding), decoding)
        except Image.UnidentifiedImageError:
            if magic[:2] not in (b"II", b"MM"):
                raise InputError("it is not an image" if magic else "it is empty") from None
            return normalise(_decode_scientific_tiff(file, decoding), decoding)
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError:
        limit = f"{MAX_PIXELS:,} pixels"
        raise InputError(f"it is past the limit of {limit}; cut it into parts") from None
    except Exception as error:  # decoders raise almost anything on damaged files
        raise InputError(f"it is damaged, truncated or unsupported ({error})") from None


def _decode_npy(file: IO[bytes], decoding: Decoding) -> np.ndarray:
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, _ = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    require_size(*(shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape))
    file.seek(0)
    return from_array(np.load(file, allow_pickle=False), decoding)


def _decode_with_pillow(file: IO[bytes], decoding: Decoding) -> np.ndarray:
    image = Image.open(file, formats=_FORMATS)
    require_size(*image.size)
    numbers = _frame_numbers(image)
    numbers = numbers[: frames_to_read(len(numbers), decoding)]
    require_size(len(numbers), *image.size)
    frames = []
    for number in numbers:
        image.seek(number)
        require_size(len(numbers), *image.size)
        frames.append(np.atleast_3d(_frame(image, file)))
    if len({frame.shape[:2] for frame in frames}) > 1:
        raise InputError("its frames differ in size; use --frames first")
    if len({frame.shape[2] for frame in frames}) > 1:  # a GIF changes mode after its first frame
        frames = [_as_rgba(frame) for frame in frames]
    return frames[0][None] if len(frames) == 1 else np.stack(frames)


def _frame_numbers(image: Any) -> list[int]:
    """The frames that are not thumbnails."""
    if image.format == "MPO":  # a camera's JPEG with a preview attached
        return [0]
    numbers = list(range(getattr(image, "n_frames", 1)))
    if image.format == "TIFF":
        for number in numbers[1:]:
            image.seek(number)
            if image.tag_v2.get(_SUBFILE, 0) & 1:
                numbers.remove(number)
    return numbers


def _frame(image: Any, file: IO[bytes]) -> np.ndarray:
    tags = dict(getattr(image, "tag_v2", {}))
    bits = max(tags.get(_BITS, (8,)))
    is_colour = len(image.getbands()) > 1
    if (bits > 8 and is_colour and tags.get(_PLANAR) == 2) or (
        bits == 8 and tags.get(_SAMPLE_FORMAT, (1,))[0] == 2
    ):
        raise Image.UnidentifiedImageError  # Pillow misreads deep planes and signed bytes
    if is_colour and ";16" in _raw_mode(image) and (bits == 16 or image.format == "PNG"):
        return _deep_colour(image, file)
    upright = _upright(image)
    if image.mode.startswith(("I", "F")):
        values = np.asarray(upright)
        if image.format in ("PNG", "PPM") and image.mode == "I":
            values = values.astype(np.uint16)
        elif bits == 32 and image.mode == "I" and tags.get(_SAMPLE_FORMAT, (1,))[0] == 1:
            values = values.view(np.uint32)
        white_is_zero = tags.get(_PHOTOMETRIC) == 0  # Pillow inverts only up to 8 bits
        if white_is_zero and values.dtype.kind != "u":
            raise InputError("it is white-is-zero with no known white; save it as black-is-zero")
        return 2**bits - 1 - values if white_is_zero else values
    if image.has_transparency_data:
        return np.asarray(upright.convert("RGBA"))
    mode = "L" if image.mode in ("1", "L") else "RGB"
    return np.asarray(upright if image.mode == mode else upright.convert(mode))


def _upright(image: Any) -> Image.Image:
    image.load()
    turned = image.getexif().get(_ORIENTATION, 1) != 1
    return ImageOps.exif_transpose(image) if turned else image


def _raw_mode(image: Any) -> str:
    arguments = image.tile[0].args if image.tile else ""
    return str(arguments[0] if isinstance(arguments, tuple) else arguments)


def _deep_colour(image: Any, file: IO[bytes]) -> np.ndarray:
    """16-bit colour. Pillow keeps one byte of each sample, so decode once for each byte."""
    frame, mode = image.tell(), _raw_mode(image)

    def read(raw_mode: str) -> np.ndarray:
        again: Any = Image.open(file, formats=_FORMATS)
        again.seek(frame)
        again.tile = [
            tile._replace(
                args=raw_mode if isinstance(tile.args, str) else (raw_mode, *tile.args[1:])
            )
            for tile in again.tile
        ]
        return np.asarray(_upright(again)).astype(np.uint16)

    if mode == "LA;16B":
        both = read("RGBA")
        return both[..., 0::2] << 8 | both[..., 1::2]
    return read(mode) << 8 | read(mode[:-1] + ("L" if mode.endswith("B") else "B"))


def _as_rgba(frame: np.ndarray) -> np.ndarray:
    if frame.dtype != np.uint8:
        raise InputError("its frames differ in type; use --frames first")
    return np.asarray(
        Image.fromarray(frame.squeeze(2) if frame.shape[2] == 1 else frame).convert("RGBA")
    )


def _decode_scientific_tiff(file: IO[bytes], decoding: Decoding) -> np.ndarray:
    """TIFFs that Pillow has no mode for, such as float64 and float colour."""
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, name="image") as tiff:
        pages = [page.aspage() for page in tiff.pages]
        pages = [page for page in pages if not page.is_reduced]
        if not pages:
            raise InputError("it is damaged or truncated (it holds no image)")
        pages = pages[: frames_to_read(len(pages), decoding)]
        frames = []
        for page in pages:
            require_size(len(pages), page.imagelength, page.imagewidth)
            inverted = page.photometric == 0 and np.dtype(page.dtype).kind == "u"
            is_plain = page.photometric in (1, 2) or inverted
            if not is_plain or page.samplesperpixel > 4 or page.tags.valueof(_ORIENTATION, 1) != 1:
                raise InputError("its TIFF layout is unsupported; save it as upright gray or RGB")
            values = page.asarray()
            values = np.moveaxis(values, 0, -1) if page.axes.startswith("S") else values
            frames.append(np.atleast_3d(2**page.bitspersample - 1 - values if inverted else values))
    return np.stack(frames)
