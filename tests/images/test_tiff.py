"""TIFFs as microscopes and their software write them, against the values that were written."""

import io
import struct
from itertools import product

import numpy as np
import pytest
import tifffile
from image_files import (
    advised,
    levels,
    noise,
    read,
    read_with_warnings,
    tiff,
    tiff_pages,
    values,
    write,
)
from PIL import Image, ImageOps

from cita_sweep import InputError

GRAY, STACK = noise(20, 34), noise(5, 20, 34)
RAMP = np.arange(256, dtype=np.uint16)
TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8")


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits", "zstd"])
@pytest.mark.parametrize("dtype", TYPES)
def test_every_encoding_gives_the_written_values(dtype, compression):
    colour = (
        noise(20, 34, 3, top=2**32 - 1, dtype=dtype) if dtype[0] != "f" else noise(20, 34, 3) / 7
    )
    colour = colour.astype(dtype)
    predictors = (False, True) if compression in ("lzw", "zlib", "zstd") else (False,)
    forms = {None: colour[..., 0], "contig": colour, "separate": np.moveaxis(colour, -1, 0)}
    for order, predictor, planarity, tile in product("<>", predictors, forms, (None, (16, 16))):
        content = tiff(
            forms[planarity],
            byteorder=order,
            compression=compression,
            predictor=predictor,
            planarconfig=planarity,
            photometric="rgb" if planarity else "minisblack",
            tile=tile,
            rowsperstrip=7,
        )
        expected = colour if planarity else colour[..., 0]
        np.testing.assert_array_equal(
            values(content), expected, (order, predictor, planarity, tile)
        )


def packed(array, bits, order):
    """By hand: each row is a run of big-endian bits, whatever the file's byte order."""
    digits = (array[..., None] >> np.arange(bits)[::-1] & 1).astype(np.uint8)
    data = np.packbits(digits.reshape(len(array), -1), axis=1).tobytes()
    height, width = array.shape
    tags = {256: width, 257: height, 258: bits, 262: 1, 273: 8, 278: height, 279: len(data)}
    return b"".join(
        [
            {"<": b"II", ">": b"MM"}[order] + struct.pack(f"{order}HI", 42, 8 + len(data)) + data,
            struct.pack(f"{order}H", len(tags)),
            *(struct.pack(f"{order}HHIH2x", code, 3, 1, value) for code, value in tags.items()),
            bytes(4),
        ]
    )


@pytest.mark.parametrize(("bits", "order"), list(product((2, 4, 6, 10, 12, 14), "<>")))
def test_a_declared_depth_sets_white(bits, order):
    white = 2**bits - 1
    array = noise(20, 33, top=white, dtype=np.uint16)
    content = packed(array, bits, order)
    np.testing.assert_array_equal(levels(content)[0], np.rint(array / white * 255))
    if bits > 8:
        np.testing.assert_array_equal(values(content), array)


def test_cmyk_is_the_same_at_every_depth():
    inks = noise(20, 34, 4)
    expected = np.asarray(Image.frombytes("CMYK", (34, 20), inks.tobytes()).convert("RGB"))
    np.testing.assert_array_equal(values(tiff(inks, photometric="separated")), expected)
    deep = values(tiff(inks * np.uint16(257), photometric="separated"))
    np.testing.assert_array_equal(np.rint(deep / 257), expected)


@pytest.mark.parametrize("scale", [1, 256, 257])
def test_colour_maps_of_8_and_16_bits(scale):
    table = noise(3, 256)
    np.testing.assert_array_equal(
        values(tiff(GRAY, colormap=table * np.uint16(scale))), table.T[GRAY]
    )


def test_imagej_tables_are_for_display(tmp_path):
    blue = np.stack([0 * RAMP, 0 * RAMP, 256 * RAMP])
    content = tiff(GRAY, imagej=True, colormap=blue)
    np.testing.assert_array_equal(values(content), GRAY)
    indexed = tiff(GRAY, imagej=True, colormap=noise(3, 256, top=65535, dtype=np.uint16))
    _, said = read_with_warnings(write(tmp_path, {"a_1.tif": content, "b_1.tif": indexed}))
    assert "In b_1.tif, ImageJ's colour table is not applied" in said


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(orientation):
    image = Image.fromarray(GRAY)
    image.getexif()[274] = orientation
    content = tiff(GRAY.astype("f8"), extratags=[(274, "H", 1, orientation)])
    np.testing.assert_array_equal(values(content), ImageOps.exif_transpose(image))


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("1", "group4"), ("RGB", "jpeg"), ("YCbCr", "jpeg"), ("YCbCr", "tiff_lzw"), ("LAB", "raw")],
)
def test_what_pillow_read_right_keeps_its_values(mode, compression):
    file = io.BytesIO()
    Image.fromarray(noise(20, 34, 3)).convert(mode).save(file, "TIFF", compression=compression)
    expected = Image.open(file).convert("L" if mode == "1" else "RGB")
    np.testing.assert_array_equal(values(file.getvalue()), expected)


THUMBNAIL = (noise(5, 8, 3), {"subfiletype": 1})


@pytest.mark.parametrize(
    "pages",
    [
        (THUMBNAIL, (GRAY, {})),
        tuple((array, {**own, "metadata": None}) for array, own in (THUMBNAIL, (GRAY, {}))),
        ((GRAY[::4, ::4], {"subfiletype": 1, "subifds": 1, "metadata": None}), (GRAY, {})),
        ((GRAY, {"subifds": 1}), (GRAY[::2, ::2], {"subfiletype": 1})),
        ((GRAY, {"metadata": None}), (GRAY > 9, {"subfiletype": 4, "photometric": "mask"})),
        ((GRAY, {"subfiletype": 1}),),
    ],
    ids=["first", "first, no metadata", "above the image", "pyramid", "mask", "alone"],
)
def test_a_thumbnail_is_never_the_image(pages):
    np.testing.assert_array_equal(values(tiff_pages(*pages)), GRAY)


def test_an_unmarked_thumbnail_is_warned_of(tmp_path):
    write(tmp_path, {"a_1.tif": tiff_pages((GRAY[::4, ::4], {}), (GRAY, {}))})
    assert "unmarked thumbnail" in read_with_warnings(tmp_path, frames="first")[1]


IMAGEJ = {"imagej": True, "metadata": {"axes": "ZYX"}}
STACKS = {
    "ImageJ": tiff(STACK, **IMAGEJ),
    "ImageJ, one directory": tiff(STACK, truncate=True, **IMAGEJ),
    "ImageJ, no axis": tiff(STACK, truncate=True, **IMAGEJ).replace(b"slices=", b"ignore="),
    "one directory": tiff(STACK, truncate=True),
    "OME": tiff(STACK, ome=True, metadata={"axes": "TYX"}, compression="zlib"),
    "OME, a series each": tiff_pages(*((frame, {}) for frame in STACK), ome=True),
    "a series each": tiff_pages(*((frame, {}) for frame in STACK)),
    "no metadata": tiff(STACK, metadata=None),
    "volume": tiff(STACK, volumetric=True, tile=(2, 16, 16)),
}


@pytest.mark.parametrize("name", STACKS)
def test_no_frame_of_a_stack_is_dropped(name):
    with pytest.raises(InputError, match="5 frames"):
        values(STACKS[name])
    np.testing.assert_array_equal(values(STACKS[name], frames="first"), STACK[0])
    np.testing.assert_array_equal(values(STACKS[name], frames="stack"), STACK)


def test_a_big_endian_stack_with_one_directory():
    deep = noise(5, 20, 34, top=65535, dtype=np.uint16)
    content = tiff(deep, truncate=True, byteorder=">", **IMAGEJ)
    np.testing.assert_array_equal(values(content, frames="stack"), deep)


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_that_is_cut_short_is_noticed(name, tmp_path):
    content = STACKS[name]
    write(tmp_path, {"a_1.tif": content[: len(content) // 2]})
    found, said = read_with_warnings(tmp_path, frames="stack")
    assert "truncated" in found.skipped.get("a_1.tif", "") or "cut short" in said


@pytest.mark.parametrize("stale", ['{"shape": [5, 20, 34]}', '{"shape": [9, 9]}', "shape=(1,"])
def test_a_description_that_an_editor_kept_does_no_harm(stale):
    np.testing.assert_array_equal(values(tiff(GRAY, description=stale, metadata=None)), GRAY)


NAMES = ["DAPI", "GFP", "Cy5"]
CHANNELS, LAST = STACK[:3], np.moveaxis(STACK[:3], 0, -1)
AS_GRAY = {"photometric": "minisblack"}
NAMED = {
    "OME": tiff(CHANNELS, ome=True, metadata={"axes": "CYX", "Channel": {"Name": NAMES}}),
    "ImageJ": tiff(CHANNELS, imagej=True, metadata={"axes": "CYX", "Labels": NAMES}),
}
UNNAMED = {
    "planar": tiff(CHANNELS, planarconfig="separate", **AS_GRAY),
    "interleaved": tiff(LAST, planarconfig="contig", **AS_GRAY),
    "axes": tiff(CHANNELS, metadata={"axes": "CYX"}, **AS_GRAY),
    "axes last": tiff(LAST, metadata={"axes": "YXC"}, **AS_GRAY),
    "ImageJ, one directory": tiff(CHANNELS, imagej=True, truncate=True, metadata={"axes": "CYX"}),
}


@pytest.mark.parametrize("name", NAMED | UNNAMED)
def test_channels_are_listed_and_chosen(name):
    content = (NAMED | UNNAMED)[name]
    listing = r"0 \(DAPI\), 1 \(GFP\), 2 \(Cy5\)" if name in NAMED else "0, 1, 2"
    for frames in ("refuse", "first", "stack"):
        with pytest.raises(InputError, match=f"3 channels: {listing}.*`channel`"):
            values(content, frames=frames)
    for choice in (1, "1", "gfp")[: 3 if name in NAMED else 2]:
        np.testing.assert_array_equal(values(content, channel=choice), CHANNELS[1])
    with pytest.raises(InputError, match=f"no channel '3'.*{listing}"):
        values(content, channel=3)


@pytest.mark.parametrize(("axes", "kind"), [("TCYX", "imagej"), ("TCYX", "ome"), ("CTYX", "ome")])
def test_one_channel_of_a_film(axes, kind):
    film = noise(5, 2, 20, 34)
    stored = film if axes == "TCYX" else film.swapaxes(0, 1)
    content = tiff(stored, metadata={"axes": axes}, **{kind: True})
    np.testing.assert_array_equal(values(content, channel=1, frames="stack"), film[:, 1])


def test_a_lone_channel_of_another_name_is_refused():
    content = tiff(GRAY, ome=True, metadata={"Channel": {"Name": ["GFP"]}})
    np.testing.assert_array_equal(values(content, channel="GFP"), GRAY)
    with pytest.raises(InputError, match=r"no channel 'DAPI'.*GFP"):
        values(content, channel="DAPI")


def test_one_file_of_an_ome_set_is_an_image_of_its_own(tmp_path):
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName="a_{c}.tif">u{c}</UUID>'
        "</TiffData>"
        for c in range(2)
    )
    for c in range(2):
        xml = (
            f'<?xml version="1.0"?><OME UUID="u{c}"><Image><Pixels DimensionOrder="XYCZT" '
            f'SizeX="34" SizeY="20" SizeC="2" SizeZ="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"a_{c}.tif", STACK[c], description=xml, metadata=None)
    expected = read(list(STACK[:2]), labels=["a", "a"])
    assert [s.facts.digest for s in read(tmp_path).samples] == [
        s.facts.digest for s in expected.samples
    ]


@pytest.mark.parametrize(
    ("code", "text"),
    [
        (34682, "[Image]\r\nResolutionX=34\r\nResolutionY=16\r\n[PrivateFei]\r\nDatabarHeight=4"),
        (34680, "[PrivateFei]\r\nDatabarHeight=4\r\n"),
        (34683, "<FeiImage><databarHeight>4</databarHeight></FeiImage>"),
        (34118, "0\r\nDP_IMAGE_STORE\r\nStore resolution = 34 * 16\r\n"),
        (50431, "HV=20000\nImageStripSize=4\n"),
    ],
    ids=["FEI", "older FEI", "Phenom", "Zeiss", "Tescan"],
)
def test_a_data_bar_is_warned_of_with_the_flag_that_removes_it(tmp_path, code, text):
    write(tmp_path, {"a_1.tif": tiff(GRAY, extratags=[(code, "s", 0, text)])})
    (crop,) = advised("--crop", read_with_warnings(tmp_path, crop="left=2,bottom=1")[1])
    assert crop == "bottom=4,left=2"
    assert read(tmp_path, crop=crop).samples[0].size == (16, 32)
