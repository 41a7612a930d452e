"""Decode image files, at the depth at which they were saved."""

import re
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import IO, TypeVar

import numpy as np
from PIL import Image

from cita_sweep.errors import InputError, installing
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.pictures import (
    MAX_PIXELS,
    Decoded,
    finish,
    from_array,
    require_size,
)
from cita_sweep.io.retries import NetworkError

T = TypeVar("T")

# The extra, its module, and the suffixes that it opens.
_EXTRAS = {
    "heic": ("pillow_heif", (".heic", ".heif", ".hif")),
    "dicom": ("pydicom", (".dcm", ".dicom")),
}
_SLIDE_SUFFIXES = (".svs", ".ndpi", ".scn", ".bif", ".qptiff", ".qpi")
TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".ptif", ".ptiff", *_SLIDE_SUFFIXES)
SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".jpe", ".jfif", *TIFF_SUFFIXES, ".bmp", ".gif", ".webp"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".ras", ".sun", ".npy"),
    *(".jp2", ".j2k", ".j2c", ".jpc", ".jpf", ".jpx", ".avif"),
    *(suffix for _, suffixes in _EXTRAS.values() for suffix in suffixes),
)
# By content, since names lie. DICOM comes first: its preamble may be a TIFF header.
_HEAD_BYTES = 132
_READERS = {
    rb".{128}DICM": "dicom",
    rb"II[*+]\0|MM\0[*+]|MM\*\0|II\0\*": "tiff",
    rb"P[2356]\s": "netpbm",
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51": "jpeg2000",
    rb".{4}ftyp(.{4}){0,8}?avi[fs]": "avif",
    rb".{4}ftyp(hei[cxms]|hev[cxms]|mif1|msf1)": "heic",
    rb"": "common",
}


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    """Return a file's picture, or raise `InputError` with a reason that follows its name."""

    def by_content() -> Decoded:
        if (name := format_of(file)) == "npy":
            return Decoded(_decode_npy(file, decoding))
        if name in _EXTRAS and find_spec(_EXTRAS[name][0]) is None:
            raise InputError(f"it needs an extra; {installing(name)}")
        reader = import_module(f"{__package__}.formats.{name}")
        return finish(reader.read(file, decoding), decoding)

    return with_reasons(by_content)


def format_of(file: IO[bytes]) -> str:
    """Return `npy`, or the name of the file's reader in `formats`."""
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if not head:
        raise InputError("it is empty")
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    return next(name for magic, name in _READERS.items() if re.match(magic, head, re.DOTALL))


def with_reasons(decoder: Callable[[], T]) -> T:
    """Call a decoder, and turn whatever it raises on a bad file into an `InputError`."""
    try:
        return decoder()
    except (InputError, MemoryError, NetworkError):
        raise
    except Image.UnidentifiedImageError:
        raise InputError("it is not an image") from None
    except Image.DecompressionBombError:
        limit = f"{MAX_PIXELS:,} pixels"
        raise InputError(f"it is past the limit of {limit}; cut it into parts") from None
    except Exception as error:  # decoders raise almost anything on damaged files
        raise InputError(f"it is damaged, truncated or unsupported ({error})") from None


def missing_extras() -> dict[str, tuple[str, ...]]:
    """Return each extra that is not installed, and the suffixes that it would open."""
    return {name: ends for name, (module, ends) in _EXTRAS.items() if find_spec(module) is None}


def _decode_npy(file: IO[bytes], decoding: Decoding) -> np.ndarray:
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, _ = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    require_size(*(shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape))
    file.seek(0)
    return from_array(np.load(file, allow_pickle=False), decoding)
