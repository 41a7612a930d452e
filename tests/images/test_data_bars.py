"""Data bars that no tag declares."""

import io

import numpy as np
import pytest
import tifffile
from helpers import invoke
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

from cita_sweep import DataWarning
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.data_bars import find_data_bars
from cita_sweep.images.rasters import block_survey, regions, tiff_layer
from cita_sweep.images.rasters.finding import find_rasters

SIZE, ROWS = (384, 512), 44
STYLES = {
    "white": {"paper": "white", "ink": "black"},
    "black": {"paper": "black", "ink": "white"},
    "as gray as the scan": {"paper": "gray", "ink": "white"},
    "blue": {"paper": "navy", "ink": "yellow"},
    "framed table": {"paper": "black", "ink": "white", "cells": 6},
    "framed, with scan below": {"paper": "white", "ink": "black", "cells": 1, "gap": 2},
}


def scan(size=SIZE, seed=0, sigma=1.2):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=size), sigma)
    return np.clip(128 + 35 * field / field.std(), 1, 254).astype(np.uint8)


def with_bar(values, paper="white", ink="black", cells=0, gap=0, rows=ROWS):
    image = Image.fromarray(values).convert("RGB")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(rows // 4)
    top, bottom, right = image.height - rows, image.height - 1 - gap, image.width - 1
    draw.rectangle((0, top, right, bottom), paper)
    for cell in range(cells):
        draw.rectangle((0, top, right * (cell + 1) // cells, bottom), outline=ink)
    draw.text((8, top + rows // 8), "EHT = 15.00 kV   WD = 8.1 mm   Mag = 5.00 K X", ink, font)
    draw.text((8, top + rows // 2), "Signal A = SE2   2 um", ink, font)
    draw.line((right - 120, top + rows // 2, right - 20, top + rows // 2), ink, 3)
    return np.asarray(image)


def as_jpeg(values, quality=75):
    Image.fromarray(values).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def enlarged(values):
    return np.asarray(Image.fromarray(values).resize((2 * SIZE[1], 2 * SIZE[0])))


@pytest.mark.parametrize("style", STYLES)
def test_a_bar_is_measured_at_either_end(style):
    image = with_bar(scan(), **STYLES[style])
    assert find_data_bars(image) == (0, ROWS)
    assert find_data_bars(image[::-1]) == (ROWS, 0)
    assert find_data_bars(image[..., :1] * np.uint16(257)) == (0, ROWS)
    assert find_data_bars(image / 255) == (0, ROWS)
    assert find_data_bars(image[:-ROWS]) == (0, 0)
    assert ROWS <= find_data_bars(as_jpeg(image)).bottom <= ROWS + 1
    assert 2 * ROWS - 1 <= find_data_bars(enlarged(image)).bottom <= 2 * ROWS + 3


def bricks():
    wall = np.where(scan(seed=1) > 200, 255, 20).astype(np.uint8)
    is_mortar = np.arange(SIZE[0]) % 60 >= 50
    return np.where(is_mortar[:, None], scan(), wall)


def under_a_wavy_surface():
    rows, columns = np.indices(SIZE)
    specks = np.where(scan(seed=1) > 200, 255, 0).astype(np.uint8)
    return np.where(rows < 320 + 15 * np.sin(columns / 40), scan(), specks)


ORDINARY = {
    "texture": scan(),
    "blank": np.zeros(SIZE, np.uint8),
    "padded": np.pad(scan(), 40),
    "two levels": np.pad(scan() > 128, 30).astype(np.uint8) * 255,
    "particles on black": np.where(scan(sigma=4) > 170, scan(seed=1), 0).astype(np.uint8),
    "bricks": bricks(),
    "cross-section": under_a_wavy_surface(),
    "one row": scan()[:1],
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_images_have_none(kind):
    for values in (ORDINARY[kind], as_jpeg(ORDINARY[kind]), ORDINARY[kind] * np.uint16(16)):
        assert find_data_bars(values[..., None]) == (0, 0)


@pytest.mark.usefixtures("client")
def test_each_command_warns_until_the_advised_crop_is_given(tmp_path):
    images, model = tmp_path / "images", tmp_path / "m.json"
    images.mkdir()
    for at in range(8):
        image = with_bar(scan((128, 256), at, sigma=1 + at % 2), rows=32)
        Image.fromarray(image).save(images / f"{'ab'[at % 2]}_{at}.png")
    for command in (
        ("inspect", images),
        ("train", images, "--method", "lbp", "--folds", 4, "--out", model),
        ("predict", model, images),
        ("map", model, images / "a_0.png"),
    ):
        with pytest.warns(DataWarning, match=r'bar of 32 rows .*a_0.* `crop="bottom=32"` to'):
            invoke(*command)
    with pytest.warns(DataWarning, match='`crop="top=1,bottom=32"` to'):
        invoke("inspect", images, "--crop", "top=1,bottom=3")
    assert "Problems: none" in invoke("inspect", images, "--crop", "bottom=32").stdout


@pytest.mark.parametrize("in_pieces", [False, True])
@pytest.mark.parametrize("is_declared", [False, True])
def test_a_bar_does_not_hide_a_narrow_range(tmp_path, monkeypatch, in_pieces, is_declared):
    if in_pieces:
        monkeypatch.setattr(tiff_layer, "MOST_PIXELS_DECODED_WHOLE", 0)
        monkeypatch.setattr(block_survey, "PIXELS_PER_BLOCK", 256**2)
        monkeypatch.setattr(regions, "PIXELS_PER_PIECE", 32**2)
    image = with_bar(scan())[..., 0] * np.uint16(257)
    image[:-ROWS] = scan()[:-ROWS] * np.uint16(16)
    tags = []
    if is_declared:  # and blank, so that only the tag tells
        image[-ROWS:], tags = 65535, [(50431, "s", 0, f"ImageStripSize={ROWS}")]
    tifffile.imwrite(tmp_path / "a.tif", image, tile=(32, 32), extratags=tags)
    with pytest.warns(DataWarning) as given:
        (raster,) = find_rasters(tmp_path / "a.tif", ImageOptions(crop="left=5,bottom=2"))
    assert raster.opened().is_read_by_workers == in_pieces
    narrow, bar = (str(warning.message) for warning in given)
    assert '`value_range="0:4095"`' in narrow
    assert f'`crop="bottom={ROWS},left=5"`' in bar
