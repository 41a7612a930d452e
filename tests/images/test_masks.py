"""Masks as programs save them: formats, transparency, sizes and damage."""

import numpy as np
import pytest
import tifffile
from mask_files import (
    COLOURS,
    assert_classes,
    indexed,
    micrograph,
    phases,
    read,
    read_masks,
    refusal,
    saved,
)
from PIL import Image

from cita_sweep import DataWarning
from cita_sweep.errors import RunError

TRUTH = phases()
TWO = phases(2)
IMAGEJ = {"description": "ImageJ=1.54f\n", "metadata": None}
HEX = ("#000000", "#ff0000", "#0000ff")


@pytest.mark.parametrize(
    ("ending", "dtype", "values"),
    [
        ("png", "u1", (0, 1, 2)),
        ("bmp", "u1", (0, 128, 255)),
        ("gif", "u1", (0, 128, 255)),
        ("pgm", "u1", (0, 1, 2)),
        ("png", "u2", (0, 1, 65535)),
        ("tif", "u2", (1, 2, 300)),
        ("tif", "i4", (-1, 0, 70000)),
        ("tif", "i8", (0, 1, 2)),
        ("tif", "f4", (0, 1, 2)),
        ("npy", "u1", (1, 2, 3)),
    ],
)
def test_gray_values_are_kept(tmp_path, ending, dtype, values):
    path, pixels = tmp_path / f"m.{ending}", np.array(values, dtype)[TRUTH]
    if ending == "npy":
        np.save(path, pixels[..., None])
    elif ending == "tif":
        tifffile.imwrite(path, pixels)
    else:
        saved(path, pixels)
    painted = read_masks(path)
    assert_classes(painted, TRUTH, values)
    np.testing.assert_array_equal(painted.legend.pixel_values()[painted.masks[0].classes()], pixels)


def test_binary_masks_of_every_kind_agree(tmp_path):
    ramp = np.arange(256)[:, None].repeat(3, 1)
    tifffile.imwrite(tmp_path / "inverted.tif", TWO * 255, photometric="miniswhite", **IMAGEJ)
    saved(tmp_path / "fax.tif", TWO > 0, tiffinfo={262: 0})
    tifffile.imwrite(tmp_path / "bits.tif", TWO > 0, photometric="minisblack")
    masks = [
        TWO > 0,
        *tmp_path.iterdir(),
        saved(tmp_path / "bits.png", TWO > 0),
        saved(tmp_path / "rgb.png", np.dstack([TWO * 255] * 3)),
        saved(tmp_path / "ramp.png", indexed(TWO * 255, ramp)),
        saved(tmp_path / "inverted.png", indexed(TWO * 255, ramp[::-1])),
        saved(tmp_path / "shrunk.png", indexed(1 - TWO, [[255] * 3, [0] * 3])),
        saved(tmp_path / "padded.tif", indexed(1 - TWO, [[255] * 3, [0] * 3])),
    ]
    painted = read_masks(*masks)
    for at in range(len(masks)):
        assert_classes(painted, TWO, (0, 255), at)


def test_a_blank_palette_merges_nothing():
    assert_classes(read_masks(indexed(TRUTH, np.zeros((3, 3)))), TRUTH, (0, 1, 2))


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_palettes_give_indices_and_join_colour_masks(tmp_path, ending):
    path = saved(tmp_path / f"m.{ending}", indexed(TRUTH, COLOURS))
    painted = read_masks(path, TRUTH)
    assert_classes(painted, TRUTH, (0, 1, 2), 1)
    np.testing.assert_array_equal(painted.legend.palette()[:3], COLOURS)
    assert_classes(read_masks(path, COLOURS[TRUTH]), TRUTH, HEX)


@pytest.mark.parametrize(
    ("other", "colours"), [(2 - TWO, COLOURS[::-1]), (2 * TWO, COLOURS[[0, 2, 1]])]
)
def test_reordered_palettes_go_by_colour(other, colours):
    with pytest.warns(DataWarning, match="colours are the classes"):
        painted = read_masks(indexed(TWO, COLOURS), indexed(other, colours))
    assert_classes(painted, TWO, HEX, 1)


def test_voc_borders_are_pointed_out():
    colours = np.zeros((256, 3))
    colours[[1, 255]] = (128, 0, 0), (224, 224, 192)
    mask = indexed(np.array([0, 1, 255])[TRUTH], colours)
    with pytest.warns(DataWarning, match="`ignore=255`"):
        read_masks(mask)
    assert_classes(read_masks(mask, ignore=255), TRUTH, (0, 1, ""))


def test_missing_pixels_are_unlabelled(tmp_path):
    masks = [
        saved(tmp_path / "m.png", indexed(TRUTH, COLOURS), transparency=0),
        np.where(TRUTH, TRUTH, np.nan),
        np.ma.masked_equal(TRUTH, 0),
    ]
    painted = read_masks(*masks, ignore=0)
    assert [paint.value for paint in painted.legend.names] == [1, 2]
    for at in range(3):
        assert_classes(painted, TRUTH, ("", 1, 2), at)


def test_faint_layers_count_and_the_soft_rim_of_a_brush_does_not(tmp_path):
    layer, truth = np.zeros((48, 64, 4), np.uint8), np.zeros((48, 64), int)
    layer[4:11], layer[5:10], truth[5:10] = (250, 3, 0, 40), (255, 0, 0, 255), 1
    layer[30:35], truth[30:35] = (0, 0, 255, 100), 2
    assert_classes(read_masks(saved(tmp_path / "m.png", layer)), truth, ("", *HEX[1:]))


@pytest.mark.parametrize("paints", [np.arange(3, dtype="u1"), np.uint8([0, 128, 255]), COLOURS])
def test_strokes_of_one_pixel_are_kept(paints):
    truth = np.eye(48, 64, dtype=int)
    truth[20] = 2
    with pytest.warns(DataWarning, match="between brush strokes"):
        read_masks(paints[truth])
    names = HEX if paints.ndim == 2 else paints
    assert_classes(read_masks(paints[truth], ignore=0), truth, ("", *names[1:]))


@pytest.mark.parametrize(
    ("mask", "reason"),
    [
        (TRUTH / 3, "not probabilities"),
        (np.where(TWO, np.inf, 0), "values past"),
        (TWO.astype("i8") << 32, "values past"),
        (np.eye(2, dtype="u1")[TWO], "a channel for each class"),
        (255 * np.eye(4, dtype="u1")[phases(4)], "a channel for each class"),
        (np.stack([TWO, TWO]), "its shape"),
        (TWO.astype(str), "not numbers"),
        ([[1, 2], [3]], "damaged"),
        (micrograph(), "photograph"),
        (TRUTH.T, "turned by a quarter"),
        (TRUTH[:40], '`crop="bottom=8"`'),
        (TRUTH[:, :60], "60×48 pixels and its image 64×48"),
        (TRUTH[::16, ::16], "at the image's size"),
    ],
)
def test_what_is_no_mask_is_named(mask, reason):
    painted = read_masks(TRUTH, mask)
    assert reason in refusal(painted)
    assert_classes(painted, TRUTH, (0, 1, 2))


@pytest.mark.parametrize(("kept", "reason"), [(0, "empty"), (5, "not an image"), (90, "damaged")])
def test_damaged_files_are_named(tmp_path, kept, reason):
    path = saved(tmp_path / "m.png", TRUTH)
    path.write_bytes(path.read_bytes()[:kept])
    assert reason in refusal(read_masks(path))


def test_a_mask_that_changes_stops_the_run(tmp_path):
    painted = read_masks(saved(tmp_path / "m.png", TRUTH))
    saved(tmp_path / "m.png", TWO)
    with pytest.raises(RunError, match="changed"):
        painted.masks[0].classes()


def test_a_whole_factor_is_mended():
    with pytest.warns(DataWarning, match="Resized 1 mask"):
        painted = read_masks(TRUTH[::2, ::2])
    assert_classes(painted, TRUTH[::2, ::2].repeat(2, 0).repeat(2, 1), (0, 1, 2))


def test_crop_takes_whole_and_cropped_masks():
    whole = TRUTH.copy()
    whole[40:] = 9
    painted = read_masks(whole, TRUTH[:40, 4:], crop="bottom=8,left=4")
    assert painted.legend.classes == ["0", "1", "2"]
    for at in range(2):
        assert_classes(painted, TRUTH[:40, 4:], (0, 1, 2), at)


def tag(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return exif


def test_a_mask_follows_the_orientation_of_its_image(tmp_path):
    image, upright = saved(tmp_path / "a.jpg", micrograph(), exif=tag(6)), np.rot90(TRUTH, -1)
    assert_classes(read(image, [upright]), upright, (0, 1, 2))
    assert_classes(read(image, saved(tmp_path / "m.png", TRUTH, exif=tag(6))), upright, (0, 1, 2))
    with pytest.warns(DataWarning, match="Turned 1 mask"):
        assert_classes(read(image, [TRUTH]), upright, (0, 1, 2))


def test_a_turn_that_sizes_cannot_settle_is_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match="overlook the tag"):
        read(saved(tmp_path / "a.jpg", micrograph(), exif=tag(3)), [TRUTH])
