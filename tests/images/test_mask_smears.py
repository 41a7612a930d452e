"""Smeared masks are mended or named, and clean ones are left alone."""

import numpy as np
import pytest
from mask_files import (
    COLOURS,
    assert_classes,
    micrograph,
    named,
    phases,
    read_masks,
    refusal,
    saved,
)
from PIL import Image
from scipy import ndimage

from cita_sweep import DataWarning
from cita_sweep.errors import InputError

SHAPE = (120, 160)
WAYS = [95, 75, 40, "BILINEAR", "BICUBIC", "LANCZOS"]


def smeared(pixels, way, folder):
    if isinstance(way, int):
        return saved(folder / "m.jpg", pixels, quality=way)
    large = Image.fromarray(pixels).resize((208, 156), Image.Resampling.NEAREST)
    return np.asarray(large.resize(SHAPE[::-1], Image.Resampling[way]))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("paints", [[0, 255], [0, 85, 170, 255], COLOURS], ids=len)
def test_distant_values_are_mended(tmp_path, way, paints):
    paints, truth = np.uint8(paints), phases(len(paints), SHAPE, blur=14)
    with pytest.warns(DataWarning, match="Mended 1 mask"):
        painted = read_masks(smeared(paints[truth], way, tmp_path), shape=SHAPE)
    assert len(painted.legend.classes) == len(paints)
    classes = painted.masks[0].classes()
    errors = abs(painted.legend.pixel_values()[classes].astype(int) - paints[truth])
    assert (np.atleast_3d(errors).max(axis=2) > 3)[classes >= 0].mean() < 0.005
    assert (classes >= 0).mean() > 0.88


def test_close_values_in_a_jpeg_are_refused(tmp_path):
    mask = smeared(phases(3, SHAPE, blur=14), 90, tmp_path)
    assert "too close" in refusal(read_masks(mask, shape=SHAPE))


@pytest.mark.parametrize("way", WAYS[3:])
def test_close_values_that_were_resized_are_pointed_out(tmp_path, way):
    with pytest.warns(DataWarning) as given:
        read_masks(smeared(phases(3, SHAPE), way, tmp_path), shape=SHAPE)
    assert any("1 lines the borders" in str(warning.message) for warning in given)


def test_black_is_not_taken_for_a_named_1(tmp_path):
    mask = smeared(255 * phases(2, SHAPE), 90, tmp_path)
    assert "too close" in refusal(read_masks(mask, shape=SHAPE, class_names="1=carbide"))


def test_a_thin_class_of_a_middle_value_must_be_listed(tmp_path):
    pixels = np.zeros(SHAPE, np.uint8)
    pixels[:, 100:], pixels[10:12, :90], pixels[50:52, :90] = 255, 128, 128
    mask = smeared(pixels, 90, tmp_path)
    assert "`class_names`" in refusal(read_masks(mask, shape=SHAPE))
    with pytest.warns(DataWarning, match="Mended"):
        painted = read_masks(mask, shape=SHAPE, class_names="0=a,128=b,255=c")
    assert_classes(painted, pixels // 127, "abc")


def test_a_smeared_class_that_a_model_lacks_is_named(tmp_path):
    truth = phases(3, SHAPE, blur=14)
    known = read_masks(np.uint8([0, 0, 255])[truth], shape=SHAPE).legend
    mask = smeared(np.uint8([0, 128, 255])[truth], 90, tmp_path)
    assert "it has 128" in refusal(read_masks(mask, shape=SHAPE, known=known))


def test_thin_coatings_are_no_smear():
    rings = np.pad(np.full((10, 10), 3), 1, constant_values=2)
    truth = np.pad(np.pad(rings, 1, constant_values=1), ((17, 17), (25, 25)))
    with pytest.warns(DataWarning, match="on borders|brush strokes"):
        assert_classes(read_masks(truth * 85), truth, (0, 85, 170, 255))
    assert_classes(read_masks(truth * 85, class_names="0=a,85=b,170=c,255=d"), truth, "abcd")


@pytest.mark.parametrize("step", [1, 85])
@pytest.mark.parametrize("blur", [3, 8])
def test_clean_masks_give_no_warning(step, blur):
    truth = phases(4, SHAPE, blur=blur)
    assert_classes(read_masks(truth * step, shape=SHAPE), truth, np.arange(4) * step)


@pytest.mark.parametrize("ending", ["png", "jpg"])
def test_a_photograph_with_a_data_bar_is_not_thresholded(tmp_path, ending):
    photo = ndimage.gaussian_filter(micrograph(SHAPE), 1)
    photo[96:108], photo[108:] = 0, 255
    assert "photograph" in refusal(read_masks(saved(tmp_path / f"m.{ending}", photo), shape=SHAPE))


def test_numbered_objects_are_pointed_out():
    def grains(rows, columns):
        numbers = np.arange(rows * columns).reshape(rows, columns)
        return numbers.repeat(48 // rows, 0).repeat(64 // columns, 1)

    with pytest.warns(DataWarning, match="own value"):
        assert len(np.unique(named(read_masks(grains(4, 4))))) == 16
    with pytest.raises(InputError, match="own number"):
        read_masks(grains(12, 8))


def test_specks_that_overshoot_are_pointed_out(tmp_path):
    mask = smeared(3 * phases(2, SHAPE) + 6 * phases(2, SHAPE, 1), "LANCZOS", tmp_path)
    with pytest.warns(DataWarning) as given:
        read_masks(mask, shape=SHAPE)
    assert any("10 lies only in specks" in str(warning.message) for warning in given)
