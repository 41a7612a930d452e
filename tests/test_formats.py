"""Formats beyond PNG, JPEG and TIFF; items from Python; margins; and the advice on ranges."""

import io

import imagecodecs
import numpy as np
import pillow_heif
import pydicom
import pytest
from helpers import invoke
from image_files import (
    advised,
    levels,
    make,
    noise,
    read,
    read_with_warnings,
    tiff,
    values,
    write,
)
from PIL import Image

from cita_sweep import InputError
from cita_sweep.images.arrays import as_picture
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels import decode

GRAY, COLOUR = noise(20, 34), noise(20, 34, 3)


def deep(top, *shape, seed=0):
    return noise(*(shape or (20, 34)), top=top, dtype=np.uint16, seed=seed)


@pytest.mark.parametrize("white", [1000, 4095, 65535])
@pytest.mark.parametrize("kind", "2356")
def test_a_netpbm_maximum_is_white_unless_there_is_a_range(kind, white):
    array = deep(white, 20, 34, 3) if kind in "36" else deep(white)
    body = (
        array.astype(">u2").tobytes() if kind in "56" else " ".join(map(str, array.flat)).encode()
    )
    content = f"P{kind}\n# 1 comment\n34 20\n{white}\n".encode() + body
    np.testing.assert_array_equal(values(content), array)
    by_pillow = np.asarray(Image.open(io.BytesIO(content)))
    by_pillow = by_pillow if kind in "36" else by_pillow.astype(np.uint16)
    np.testing.assert_array_equal(levels(content), levels(tiff(by_pillow)))


def jpeg2000(array, bits, **options):
    return imagecodecs.jpeg2k_encode(array, bitspersample=bits, reversible=True, **options)


def avif(array, bits):
    return imagecodecs.avif_encode(array, level=100, bitspersample=bits, speed=10, numthreads=1)


def dicom(array, bits, photometric=None, **elements):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID = pydicom.uid.SecondaryCaptureImageStorage
    photometric = photometric or ("RGB" if array.shape[-1] == 3 else "MONOCHROME2")
    dataset.set_pixel_data(array, photometric, bits)
    dataset.update(elements)
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


@pytest.mark.parametrize("shape", [(20, 34), (20, 34, 3)], ids=["gray", "colour"])
@pytest.mark.parametrize(
    ("encode", "bits"),
    [
        *((jpeg2000, bits) for bits in (8, 12, 16)),
        (lambda array, bits: jpeg2000(array, bits, codecformat="j2k"), 12),
        *((avif, bits) for bits in (8, 10, 12)),
        *((dicom, bits) for bits in (8, 12, 16)),
    ],
)
def test_lossless_formats_keep_their_depth(encode, bits, shape):
    array = noise(*shape) if bits == 8 else deep(2**bits - 1, *shape)
    content = bytes(encode(array, bits))
    np.testing.assert_array_equal(values(content), array)
    np.testing.assert_array_equal(
        levels(content), levels(tiff(array), value_range=(0, 2**bits - 1))
    )
    with pytest.raises(InputError, match="truncated"):
        values(content[:-200])


def test_dicom_polarity_rescaling_and_frames():
    array = deep(4095, 5, 20, 34)
    np.testing.assert_array_equal(values(dicom(4095 - array[0], 12, "MONOCHROME1")), array[0])
    rescaled = dicom(array[0], 12, RescaleSlope=2, RescaleIntercept=-1024)
    np.testing.assert_array_equal(values(rescaled), 2.0 * array[0] - 1024)
    np.testing.assert_array_equal(values(dicom(array, 12), frames="stack"), array)
    np.testing.assert_array_equal(values(dicom(array, 12), frames="first"), array[0])


@pytest.mark.parametrize(("mode", "array"), [("L", GRAY), ("L;16", GRAY * np.uint16(257))])
def test_heic(mode, array):
    file = io.BytesIO()
    pillow_heif.from_bytes(mode, (34, 20), array.tobytes()).save(file, quality=-1)
    np.testing.assert_allclose(levels(file.getvalue())[0], GRAY.astype(int), atol=1)


@pytest.mark.parametrize("file_format", ["AVIF", "HEIC"])
def test_phone_formats_are_turned_upright(file_format):
    image, file, exif = Image.fromarray(COLOUR), io.BytesIO(), Image.Exif()
    exif[274] = 6
    if file_format == "AVIF":
        image.save(file, "AVIF", exif=exif.tobytes())
    else:
        pillow_heif.from_pillow(image).save(file, exif=exif.tobytes())
    found = values(file.getvalue())
    assert np.corrcoef(found[..., 1].ravel(), np.rot90(COLOUR[..., 1], -1).ravel())[0, 1] > 0.5


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(decode, "find_spec", lambda module: None)
    write(make(tmp_path, "a/1.png", "b/1.png"), {"a/2.heic": b"x"})
    assert "pip install '.[heic]'" in read_with_warnings(tmp_path)[1]
    write(tmp_path, {"c/1.dcm": dicom(GRAY, 8)})
    with pytest.raises(InputError, match=r"class 'c' would vanish.*\[dicom\]"):
        read_with_warnings(tmp_path)


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "CMYK", "I;16", "F"])
def test_a_pil_image_or_a_path_is_read_as_its_file(tmp_path, mode):
    image = Image.fromarray(GRAY if mode == "I;16" else COLOUR).convert(mode)
    image.save(path := tmp_path / "one.tif")
    expected = values(path.read_bytes(), crop=1)
    with Image.open(path) as opened:
        for item in (image, opened, path, str(path)):
            np.testing.assert_array_equal(as_picture(item, Decoding(crop=1)).squeeze(), expected)


def test_a_list_may_mix_kinds_and_names_its_paths(tmp_path):
    Image.fromarray(GRAY).save(tmp_path / "one.png")
    items = [GRAY, Image.fromarray(GRAY).convert("P"), tmp_path / "one.png", tmp_path / "gone.png"]
    found = read(items, labels=list("abab"))
    assert [sample.facts for sample in found.samples] == [found.samples[0].facts] * 3
    assert "cannot be opened" in found.skipped[str(tmp_path / "gone.png")]


def test_channels_of_colour_and_of_arrays():
    for channel in (2, "Blue"):
        np.testing.assert_array_equal(values(tiff(COLOUR), channel=channel), COLOUR[..., 2])
    four = noise(20, 34, 4)
    np.testing.assert_array_equal(as_picture(four, Decoding(channel=3)).squeeze(), four[..., 3])
    np.testing.assert_array_equal(values(tiff(four), channel=3), four[..., 3])
    np.testing.assert_array_equal(values(tiff(GRAY), channel=2), GRAY)


@pytest.mark.parametrize(
    "crop", ["1,2,3,4", "Left = 4, top=1,right=2,bottom=3", (1, 2, 3, 4), "1, 2, 3, 4"]
)
def test_margins(crop):
    np.testing.assert_array_equal(values(tiff(GRAY), crop=crop), GRAY[1:-3, 4:-2])


@pytest.mark.parametrize("crop", ["1,2", "-1", "below=3", "top=1,top=2", "10%", "", 1.5, "top=20"])
def test_margins_that_cannot_work(crop):
    with pytest.raises(InputError, match="--crop"):
        values(tiff(GRAY), crop=crop)


def with_hot_pixels(array, count):
    array.flat[np.random.default_rng(0).choice(array.size, count)] = 65535
    return array


@pytest.mark.parametrize(
    ("images", "advice"),
    [
        ([with_hot_pixels(deep(4095), 1), deep(4095)], "0:4095"),
        ([with_hot_pixels(deep(4095, 300, 300), 40)] * 2, "0:4095"),
        ([deep(1023)], "0:1023"),
        ([deep(4095) + np.uint16(32768)], "32768:36863"),
        ([deep(500) + np.uint16(32500)], None),
        ([deep(4095) / 65535], None),
        ([deep(4095) / 1e9 + 0.5], None),
    ],
)
def test_the_advised_range_mends_lost_levels(images, advice):
    labels = ["a"] * len(images)
    (found,) = advised("--range", read_with_warnings(images, labels=labels)[1])
    assert found == (advice or found)
    _, said = read_with_warnings(images, labels=labels, value_range=found)
    assert "keeps only" not in said
    assert len(np.unique(levels(tiff(images[0]), value_range=found))) > 128


def test_one_shallow_image_among_deep_ones_is_named(tmp_path):
    files = {f"a_{n}.tif": tiff(deep(4095 if n == 2 else 65535, seed=n)) for n in range(5)}
    _, said = read_with_warnings(write(tmp_path, files))
    assert "1 of 5 uint16 images (a_2.tif)" in said
    assert "No one range suits all" in said


def test_images_that_lose_nothing_raise_no_alarm():
    dull, flat = noise(20, 34, top=9), np.full((20, 34), 7, np.uint16)
    images = [dull * np.uint16(257), dull / 255, flat, deep(65535), deep(65535, 1, 1)]
    assert len(read(images, labels=list("aaaaa")).samples) == 5


@pytest.mark.filterwarnings("default")
def test_inspect_counts_a_warning_as_a_problem(tmp_path):
    write(tmp_path, {f"{c}_{n}.tif": tiff(deep(4095, seed=n)) for c in "ab" for n in (1, 2)})
    assert "Problems:\n  see the warning" in invoke("inspect", tmp_path).stdout
    assert "Problems: none" in invoke("inspect", tmp_path, "--range", "0:4095").stdout
    assert "leaves nothing" in invoke("inspect", tmp_path, "--crop", 10, code=2).stderr
