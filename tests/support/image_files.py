"""Files of every kind, built in memory, and what the product reads from them."""

import io
import re
import shlex
import warnings

import numpy as np
import tifffile
from helpers import save, texture

from cita_sweep.errors import on_command_line
from cita_sweep.images import opening
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.pixels.decode import read as read_image
from cita_sweep.images.pixels.levels import to_gray, to_levels


def decode(file, decoding):
    return read_image(file, decoding).picture


def written_by(write, array, **options):
    file = io.BytesIO()
    write(file, array, **options)
    return file.getvalue()


def tiff(array, **options):
    return written_by(tifffile.imwrite, array, **options)


def tiff_pages(*pages, **options):
    """Each page is an array and the options with which to write it."""
    file = io.BytesIO()
    with tifffile.TiffWriter(file, **options) as writer:
        for array, own in pages:
            writer.write(array, **own)
    return file.getvalue()


def noise(*shape, top=255, dtype=np.uint8, seed=0):
    return np.random.default_rng(seed).integers(0, top, shape, endpoint=True).astype(dtype)


def values(content, **rules):
    """The stored values, which a range leaves as they are until they become levels."""
    return decode(io.BytesIO(content), Decoding("0:1", **rules)).squeeze()


def levels(content, **rules):
    decoding = Decoding(**rules)
    return to_gray(to_levels(decode(io.BytesIO(content), decoding), decoding))


def make(folder, *names):
    for seed, name in enumerate(names):
        save(folder / name, texture(0, seed))
    return folder


def write(folder, contents):
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def read(location, **options):
    return opening.survey(opening.find_images(location, ImageOptions(**options)))


def read_with_warnings(location, **options):
    """The warnings are spelt as on the command line."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = read(location, **options)
    with on_command_line():
        return found, "\n".join(str(warning.message) for warning in caught)


def advised(flag, text):
    """The values of `flag` in a message, as a shell would pass them."""
    return [shlex.split(value)[0] for value in re.findall(rf"{flag} ('[^']*'|\S+)", text)]
