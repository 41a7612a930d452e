"""Read HEIC, through the extra `heic`. Its library turns images upright itself."""

from typing import IO

import numpy as np
import pillow_heif

from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.pictures import (
    Decoded,
    declared_white,
    frames_to_read,
    require_size,
    stack_frames,
)


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    heif = pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    count = frames_to_read(len(heif), decoding)
    images = [heif[heif.primary_index]] if count == 1 else list(heif)
    for image in images:
        require_size(count, *image.size)
    frames = stack_frames([np.array(image) for image in images])
    return Decoded(frames, declared_white(images[0].info["bit_depth"], frames.dtype))
