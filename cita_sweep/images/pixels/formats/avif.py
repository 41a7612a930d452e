"""Read AVIF. Pillow reads its header and 8 bits; imagecodecs keeps 10 and 12."""

import re
from typing import IO

import imagecodecs
from PIL import Image

from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.formats import common
from cita_sweep.images.pixels.pictures import Decoded, upright

_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20  # flags in the codec's configuration box


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    content = file.read()
    file.seek(0)
    try:
        image = Image.open(file, formats=("AVIF",))
    except Image.UnidentifiedImageError:  # though it begins as one
        raise InputError("it is a damaged or truncated AVIF") from None
    configuration = re.search(rb"av1C..(.)", content, re.DOTALL)
    flags = configuration[1][0] if configuration else 0
    if not flags & _HIGH_DEPTH:
        return common.from_pillow(image, decoding)
    count = common.count_frames(image, decoding)
    values = imagecodecs.avif_decode(content)
    frames = values.reshape(getattr(image, "n_frames", 1), image.height, image.width, -1)[:count]
    white = 4095 if flags & _TWELVE_BITS else 1023
    return Decoded(upright(frames, common.orientation_of(image)), white)
