"""One picture, saved every way, must give the same levels; what cannot is refused by name."""

import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from helpers import texture
from image_files import levels, tiff, written_by
from PIL import Image, ImageOps

from cita_sweep import DataWarning, InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels import levels as pixels
from cita_sweep.images.pixels.lost_levels import warn_of_lost_levels

GRAY = texture(0, 0, (20, 34))
COLOUR = np.dstack([texture(0, seed, GRAY.shape) for seed in range(3)])
DEEP = GRAY * np.uint16(257)
TWELVE_BIT = np.rint(GRAY * (4095 / 255)).astype(np.uint16)


def pillow(image, file_format="PNG", mode=None, **options):
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    file = io.BytesIO()
    (image.convert(mode) if mode else image).save(file, file_format, **options)
    return file.getvalue()


def png(array, size=None):
    """By hand, since Pillow cannot write 16-bit colour or lie about a size."""

    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    colour_type = {1: 0, 2: 4, 3: 2, 4: 6}[array.shape[2]]
    header = struct.pack(">IIBBBBB", *(size or array.shape[1::-1]), 16, colour_type, 0, 0, 0)
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in array)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", header)
        + chunk(b"IDAT", zlib.compress(rows))
        + chunk(b"IEND", b"")
    )


def shuffled_palette():
    order = np.random.default_rng(0).permutation(256).astype(np.uint8)
    image = Image.fromarray(np.argsort(order).astype(np.uint8)[GRAY])
    image.putpalette(np.repeat(order, 3).tobytes())
    return image


def turned(file_format, array=GRAY, **options):
    exif = Image.Exif()
    exif[274] = 6
    return pillow(np.rot90(array).copy(), file_format, exif=exif, **options)


def thrice(array, *more):
    return np.dstack([array] * 3 + list(more))


OPAQUE = np.full(GRAY.shape, 65535, np.uint16)
SUN_HEADER = struct.pack(">8I", 0x59A66A95, 34, 20, 8, GRAY.size, 1, 0, 0)
SAME_PICTURE = {
    **{name: pillow(GRAY, name) for name in ("PNG", "TIFF", "BMP", "GIF", "PPM")},
    **{f"PNG {mode}": pillow(GRAY, mode=mode) for mode in ("RGB", "RGBA", "LA")},
    **{
        f"palette {name}": pillow(shuffled_palette(), name)
        for name in ("PNG", "GIF", "TIFF", "BMP")
    },
    **{f"16-bit {name}": pillow(DEEP, name) for name in ("PNG", "TIFF", "PPM")},
    **{f"EXIF {name}": turned(name) for name in ("PNG", "TIFF")},
    "EXIF 16-bit": turned("TIFF", DEEP, compression="tiff_lzw"),
    "PPM colour": pillow(GRAY, "PPM", "RGB"),
    "WebP": pillow(GRAY, "WEBP", lossless=True),
    "Sun raster": SUN_HEADER + GRAY.tobytes(),
    "CMYK": pillow(GRAY, "TIFF", "CMYK"),
    "LZW": pillow(GRAY, "TIFF", compression="tiff_lzw"),
    "LZW 16-bit": pillow(DEEP, "TIFF", compression="tiff_lzw"),
    "big-endian": tiff(DEEP, byteorder=">"),
    "tiled": tiff(GRAY, tile=(16, 16)),
    "white is zero": tiff(255 - GRAY, photometric="miniswhite"),
    "white is zero 16-bit": tiff(65535 - DEEP, photometric="miniswhite"),
    "white is zero big-endian": tiff(65535 - DEEP, photometric="miniswhite", byteorder=">"),
    "float32": tiff((GRAY / 255).astype("f4")),
    "float64": tiff(GRAY / 255),
    "float colour": tiff(thrice(GRAY / 255).astype("f4"), photometric="rgb"),
    "npy": written_by(np.save, GRAY),
    "npy float colour": written_by(np.save, thrice(GRAY / 255)),
    "npy big-endian": written_by(np.save, DEEP.astype(">u2")),
}


@pytest.mark.parametrize("name", SAME_PICTURE)
def test_one_picture_in_every_form(name):
    np.testing.assert_array_equal(levels(SAME_PICTURE[name]), GRAY[None])


@pytest.mark.parametrize(
    "content",
    [
        png(TWELVE_BIT[..., None]),
        png(thrice(TWELVE_BIT)),
        png(thrice(TWELVE_BIT, OPAQUE)),
        png(np.dstack([TWELVE_BIT, OPAQUE])),
        tiff(thrice(TWELVE_BIT), photometric="rgb"),
        tiff(thrice(TWELVE_BIT), photometric="rgb", byteorder=">"),
        tiff(thrice(TWELVE_BIT), photometric="rgb", compression="zlib"),
        tiff(np.stack([TWELVE_BIT] * 3), photometric="rgb", planarconfig="separate"),
    ],
    ids=range(8),
)
def test_twelve_bits_survive_in_gray_and_colour(content):
    np.testing.assert_array_equal(levels(content, value_range="0:4095"), GRAY[None])


def test_colour_becomes_pillows_luma():
    np.testing.assert_array_equal(levels(pillow(COLOUR))[0], Image.fromarray(COLOUR).convert("L"))


def test_jpeg_is_turned_upright():
    content = turned("JPEG")
    expected = ImageOps.exif_transpose(Image.open(io.BytesIO(content)))
    assert expected.size == (34, 20)
    np.testing.assert_array_equal(levels(content)[0], expected)


@pytest.mark.parametrize("file_format", ["PNG", "TIFF", "BMP", "PPM"])
def test_one_bit_is_black_and_white(file_format):
    np.testing.assert_array_equal(levels(pillow(GRAY > 128, file_format))[0], 255 * (GRAY > 128))


@pytest.mark.parametrize("file_format", ["TIFF", "GIF", "npy"])
def test_several_frames(file_format):
    stack = np.stack([texture(0, seed) for seed in range(5)])
    first, *rest = map(Image.fromarray, stack)
    if file_format == "npy":
        content = written_by(np.save, stack)
    else:
        content = pillow(first, file_format, save_all=True, append_images=rest)
    with pytest.raises(InputError, match=r"5 frames.*`frames="):
        levels(content)
    np.testing.assert_array_equal(levels(content, frames="first"), stack[:1])
    np.testing.assert_array_equal(levels(content, frames="stack"), stack)


def test_a_tiffs_thumbnail_is_not_a_frame():
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(GRAY)
        writer.write(GRAY[::4, ::4], subfiletype=1)
    np.testing.assert_array_equal(levels(file.getvalue()), GRAY[None])


def test_transparency_needs_a_decision():
    content = pillow(np.dstack([GRAY, GRAY]))
    with pytest.raises(InputError, match='`transparency="ignore"`'):
        levels(content)
    np.testing.assert_array_equal(levels(content, transparency="ignore"), GRAY[None])


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "empty"),
        (b"hello there", "not an image"),
        *(
            (pillow(COLOUR, name)[:-200], "truncated")
            for name in ("PNG", "JPEG", "TIFF", "BMP", "GIF")
        ),
        (pillow(GRAY, transparency=int(GRAY[0, 0])), "transparent"),
        (tiff(np.full((5, 5), np.nan, "f4")), "NaN"),
        (tiff(GRAY.astype("f4")), "`value_range`"),
        (tiff(GRAY.astype("i2") - 128), "`value_range`"),
        (tiff(GRAY.view("i1")), "`value_range`"),
        (written_by(np.save, np.array([[{}]])), "unsupported"),
        (png(DEEP[..., None], (25_000, 25_000)), "limit is 500,000,000"),
        (png(DEEP[..., None], (100_000, 100_000)), "limit of 500,000,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_give_the_reason(content, reason):
    with pytest.raises(InputError, match=reason):
        levels(content)


def test_lost_and_clipped_levels_are_warned_of():
    def check(decoding):
        warn_of_lost_levels([pixels.describe(TWELVE_BIT, decoding)], decoding)

    with pytest.warns(DataWarning, match='`value_range="0:4095"`'):
        check(Decoding())
    with pytest.warns(DataWarning, match="clipped"):
        check(Decoding("0:1023"))
