"""Read JPEG 2000, as a JP2 file or a bare code stream."""

import struct
from typing import IO

import imagecodecs
import numpy as np

from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.formats import common
from cita_sweep.images.pixels.pictures import Decoded, choose_channel, declared_white, require_size

_CODE_STREAM = b"\xff\x4f\xff\x51"
_SIZE_MARKER = struct.Struct(">8x4I16xHB")  # extent, offset, components, the first's depth
_GRAY_SPACE = b"colr\x01\0\0\0\0\0\x11"


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    content = file.read()
    start = 0 if content.startswith(_CODE_STREAM) else content.index(b"jp2c" + _CODE_STREAM) + 4
    right, bottom, left, top, components, depth = _SIZE_MARKER.unpack_from(content, start)
    require_size(right - left, bottom - top)
    bits, is_signed = (depth & 0x7F) + 1, depth > 0x7F
    are_channels = components > (2 if _GRAY_SPACE in content[:start] else 4)
    if bits == 8 and not is_signed and not are_channels:  # Pillow knows palettes, YCC and CMYK
        file.seek(0)
        return common.read(file, decoding, ("JPEG2000",))
    values = np.atleast_3d(imagecodecs.jpeg2k_decode(content, planar=False))[None]
    if are_channels:
        values = values[..., [choose_channel([""] * components, decoding)]]
    return Decoded(values, declared_white(bits, values.dtype))
