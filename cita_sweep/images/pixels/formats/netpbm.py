"""Read PGM and PPM. Pillow would rescale deep ones, which hides them from `value_range`."""

import re
from typing import IO

import numpy as np

from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.formats import common
from cita_sweep.images.pixels.pictures import Decoded, require_size

_COMMENT = rb"#[^\r\n]*+"
_HEADER = re.compile(rb"P([2356])" + (rb"(?:\s|%b)++(\d+)" % _COMMENT) * 3 + rb"\s")


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    header = _HEADER.match(file.read(2**16))
    if header is None or not 255 < int(header[4]) <= 65535:
        file.seek(0)
        return common.read(file, decoding)
    kind, width, height, white = map(int, header.groups())
    require_size(height, width)
    channels = 3 if kind in (3, 6) else 1
    count = height * width * channels
    file.seek(header.end())
    if kind in (5, 6):
        values = np.frombuffer(file.read(2 * count), ">u2", count).astype(np.uint16)
    else:
        values = np.array(re.sub(_COMMENT, b"", file.read()).split()[:count]).astype(np.uint16)
    return Decoded(values.reshape(1, height, width, channels), white if white < 65535 else None)
