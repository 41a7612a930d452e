"""Rare colour spaces, tags and endings: the whole decode, the regions and a mask must agree."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from image_files import decode, noise, tiff
from PIL import Image

from cita_sweep import InputError
from cita_sweep.images.masks.reading import MaskFile
from cita_sweep.images.opening import find_images
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.pixels.levels import to_levels
from cita_sweep.images.rasters import tiff_layer
from cita_sweep.images.rasters.finding import find_rasters

GRAY, RGB = noise(32, 48), noise(32, 48, 3)
YCBCR = np.asarray(Image.fromarray(RGB).convert("YCbCr"))
TURNED = [(274, "H", 1, 6, True)]


@pytest.fixture
def levels(tmp_path, monkeypatch):
    monkeypatch.setattr(tiff_layer, "MOST_PIXELS_DECODED_WHOLE", 16)

    def agreed(content, by_regions=True, as_mask=True, name="image.tif", **rules):
        (path := tmp_path / name).write_bytes(content)
        whole = to_levels(decode(io.BytesIO(content), Decoding(**rules)), Decoding(**rules))
        canvas = find_rasters(path, ImageOptions(**rules))[0].opened()
        assert canvas.is_read_by_workers == by_regions
        np.testing.assert_array_equal(
            canvas.part(slice(5, 29), slice(3, 20))(), whole[:, 5:29, 3:20]
        )
        if as_mask:
            np.testing.assert_array_equal(MaskFile(name, path).read().values, whole[0])
        return whole.squeeze()

    return agreed


def planar(samples, **options):
    return tiff(np.moveaxis(samples, -1, 0), planarconfig="separate", **options)


@pytest.mark.parametrize("ending", [".svs", ".SVS", ".ptif", ".ptiff", ".qpi", ".btf"])
def test_other_endings(ending, levels, tmp_path):
    np.testing.assert_array_equal(levels(tiff(RGB, tile=(16, 16)), name=f"a_1{ending}"), RGB)
    assert list(find_images(tmp_path, ImageOptions()).labelling.by_name) == [f"a_1{ending}"]


@pytest.mark.parametrize(
    "tag", [("B", 1, 8), ("b", 1, 8), ("I", 1, 8), ("f", 1, 8), ("H", 2, (8, 0)), ("s", 0, "8")]
)
def test_an_orientation_of_any_type(tag, levels):
    np.testing.assert_array_equal(levels(tiff(GRAY, extratags=[(274, *tag, True)])), np.rot90(GRAY))


def test_a_jpegs_orientation_as_a_byte():
    exif = b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 274, 1, 1, 8, 0)
    Image.fromarray(GRAY).save(file := io.BytesIO(), "JPEG", exif=exif, quality=100)
    file.seek(0)
    np.testing.assert_allclose(decode(file, Decoding()).squeeze(), np.rot90(GRAY), atol=2)


@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize("order", "<>")
def test_every_small_number_may_be_a_byte(order, bigtiff, levels):
    options = {"compression": "lzw", "predictor": True, "rowsperstrip": 8, "metadata": None}
    content = tiff(np.stack([RGB, RGB[::-1]]), byteorder=order, bigtiff=bigtiff, **options)
    changed = bytearray(content)
    with tifffile.TiffFile(io.BytesIO(content)) as file:
        for tag in (tag for page in file.pages for tag in page.tags):
            if tag.dtype in (3, 4) and np.max(tag.value) < 256:
                room, start = (8, tag.offset + 12) if bigtiff else (4, tag.offset + 8)
                struct.pack_into(f"{order}H", changed, tag.offset + 2, 1)
                changed[start : start + room] = bytes(np.ravel(tag.value).tolist()).ljust(
                    room, b"\0"
                )
    np.testing.assert_array_equal(levels(bytes(changed), as_mask=False, frames="first"), RGB)
    np.testing.assert_array_equal(
        decode(io.BytesIO(changed), Decoding(frames="stack"))[1], RGB[::-1]
    )


@pytest.mark.parametrize("dtype", ["i1", "i2", "u4"])
def test_inks_of_other_integers_span_the_range(dtype, levels):
    inks, (low, high) = noise(32, 48, 4), (np.iinfo(dtype).min, np.iinfo(dtype).max)
    expected = levels(tiff(inks, photometric="separated"))
    stored = (inks.astype(np.int64) * ((high - low) // 255) + low).astype(dtype)
    content = tiff(stored, photometric="separated")
    found = levels(content, as_mask=False, value_range=(low, high))
    np.testing.assert_allclose(found, expected, atol=1)
    with pytest.raises(InputError, match="`value_range`"):
        decode(io.BytesIO(content), Decoding())


def test_other_inks_are_refused():
    content = tiff(noise(8, 8, 4), photometric="separated", extratags=[(332, "H", 1, 2, True)])
    with pytest.raises(InputError, match="inks are not CMYK"):
        decode(io.BytesIO(content), Decoding())


def test_ycbcr_in_planes_of_jpeg(levels):
    tiles = [
        imagecodecs.jpeg8_encode(YCBCR[y : y + 16, x : x + 16, plane].copy(), 100)
        for plane in range(3)
        for y in (0, 16)
        for x in (0, 16, 32)
    ]
    layout = {"shape": (3, 32, 48), "dtype": "u1", "tile": (16, 16), "planarconfig": "separate"}
    coding = {"photometric": "ycbcr", "compression": "jpeg", "subsampling": (1, 1)}
    tifffile.imwrite(file := io.BytesIO(), iter(tiles), **layout, **coding)
    np.testing.assert_allclose(levels(file.getvalue()), RGB, atol=5)


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("write", [tiff, planar])
def test_ycbcr_without_jpeg(write, compression, levels):
    options = {"photometric": "ycbcr", "subsampling": (1, 1), "extratags": TURNED}
    found = levels(write(YCBCR, compression=compression, **options), by_regions=not compression)
    np.testing.assert_allclose(found, np.rot90(RGB, -1), atol=3)


def test_ycbcr_with_headroom(levels):
    narrow = np.rint((YCBCR - [0, 128, 128]) * [219, 224, 224] / 255 + [16, 128, 128])
    reference = (532, "2I", 6, (16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1), True)
    content = tiff(
        narrow.astype("u1"), photometric="ycbcr", subsampling=(1, 1), extratags=[reference]
    )
    np.testing.assert_allclose(levels(content), RGB, atol=5)


@pytest.mark.parametrize("options", [{}, {"compression": "lzw", "tile": (16, 16)}])
@pytest.mark.parametrize("write", [tiff, planar])
def test_lab(write, options, levels):
    Image.fromarray(RGB).convert("LAB").save(file := io.BytesIO(), "TIFF")
    expected = np.asarray(Image.open(file).convert("RGB"))
    lab = tifffile.imread(io.BytesIO(file.getvalue())).view(np.uint8)
    np.testing.assert_array_equal(levels(write(lab, photometric="cielab", **options)), expected)
    unsigned = lab ^ np.array([0, 128, 128], np.uint8)
    np.testing.assert_array_equal(
        levels(write(unsigned, photometric="icclab", **options)), expected
    )
    with pytest.raises(InputError, match="save it as RGB"):
        levels(write(lab.astype(np.uint16), photometric="cielab", **options))


def test_a_truncated_stack_is_no_mask(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "mask.tif") as file:
        for _ in range(2):
            file.write(GRAY, metadata=None, contiguous=False)
    with tifffile.TiffFile(path) as file:
        end = file.pages[1].offset
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(InputError, match="pages are missing"):
        MaskFile("mask", path).read()
