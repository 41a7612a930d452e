"""HEIC and AVIF files against the values that were written."""

import io

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from image_files import decode, noise
from PIL import Image

from cita_sweep import InputError
from cita_sweep.images.options import Decoding

COLOUR = noise(64, 80, 3)
EXACT_HEIC = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}


def values(content, **rules):
    return decode(io.BytesIO(content), Decoding(**rules)).squeeze()


def heic(*frames, **options):
    heif = pillow_heif.HeifFile()
    for frame in frames:
        mode = {1: "L", 3: "RGB", 4: "RGBA"}[np.atleast_3d(frame).shape[2]]
        heif.add_frombytes(mode + ";16" * (frame.itemsize > 1), frame.shape[1::-1], frame.tobytes())
    heif.save(file := io.BytesIO(), **EXACT_HEIC, **options)
    return file.getvalue()


def avif(*frames, **options):
    first, *others = map(Image.fromarray, frames)
    exact = {"quality": 100, "subsampling": "4:4:4", "speed": 10, "max_threads": 1}
    first.save(
        file := io.BytesIO(), "AVIF", save_all=True, append_images=others, **exact, **options
    )
    return file.getvalue()


@pytest.mark.parametrize("write", [heic, avif])
class TestBoth:
    def test_gray_and_colour(self, write):
        for picture in (COLOUR, COLOUR[..., 0]):
            np.testing.assert_allclose(values(write(picture)), picture, atol=3)

    def test_it_is_turned_upright_once(self, write):
        exif = Image.Exif()
        exif[274] = 6
        found = values(write(COLOUR, exif=exif.tobytes()))
        np.testing.assert_allclose(found, np.rot90(COLOUR, -1), atol=3)

    def test_frames(self, write):
        content = write(COLOUR, COLOUR[::-1])
        np.testing.assert_allclose(values(content, frames="stack"), [COLOUR, COLOUR[::-1]], atol=3)
        with pytest.raises(InputError, match="2 frames"):
            values(content)

    def test_transparency_and_damage_are_refused(self, write):
        with pytest.raises(InputError, match="transparent"):
            values(write(noise(64, 80, 4)))
        with pytest.raises(InputError, match="truncated"):
            values(write(COLOUR)[:-500])


def test_a_deep_heic_keeps_its_depth():
    deep = noise(64, 80, 3, top=1023, dtype=np.uint16)
    np.testing.assert_array_equal(values(heic(deep << 6), value_range=(0, 1023)), deep)


@pytest.mark.parametrize("bits", [10, 12])
def test_a_deep_avif_keeps_its_depth(bits):
    deep = noise(20, 34, 3, top=2**bits - 1, dtype=np.uint16)
    content = imagecodecs.avif_encode(deep, 100, bitspersample=bits, speed=10)
    np.testing.assert_array_equal(values(content), np.rint(deep / (2**bits - 1) * 65535))
