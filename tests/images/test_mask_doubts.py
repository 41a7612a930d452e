"""Masks that could be read without a fault, and yet mean something else."""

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
from scipy import ndimage

from cita_sweep import DataWarning
from cita_sweep.errors import InputError

TRUTH, TWO = phases(), phases(2)
SHAPE = (96, 120)


def textured(classes, seed):
    """An image in which each class has its own grain."""
    noise = np.random.default_rng(seed).normal(size=classes.shape)
    grains = [ndimage.gaussian_filter(noise, blur) for blur in (0, 2.5, (0, 3), (3, 0))]
    return np.choose(classes, [128 + 30 * g / g.std() for g in grains]).clip(0, 255).astype("u1")


def discs(seed, count):
    """Numbered from 1."""
    y, x = np.indices(SHAPE)
    numbers = np.zeros(SHAPE, np.uint16)
    for number, cell in enumerate(np.random.default_rng(seed).permutation(12)[:count], 1):
        numbers[np.hypot(y - 16 - 32 * (cell // 4), x - 15 - 30 * (cell % 4)) < 13] = number
    return numbers


def test_a_white_bit_is_white_however_it_is_stored(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", TWO == 0, photometric="miniswhite")
    tifffile.imwrite(tmp_path / "b.tif", TWO == 1, photometric="minisblack")
    saved(tmp_path / "c.tif", TWO == 1, compression="group4", tiffinfo={262: 0})
    saved(tmp_path / "d.pbm", TWO == 1)
    painted = read_masks(*tmp_path.iterdir(), class_names="black=matrix,white=pore")
    for at in range(4):
        assert_classes(painted, TWO, ("matrix", "pore"), at)


def test_booleans_that_tifffile_saved_are_pointed_out(tmp_path):
    tifffile.imwrite(tmp_path / "m.tif", TWO == 1)
    with pytest.warns(DataWarning, match="True is 0 and False is 255"):
        assert_classes(read_masks(tmp_path / "m.tif"), TWO, (255, 0))


def test_inverted_gray_keeps_its_numbers_with_a_warning(tmp_path):
    tifffile.imwrite(tmp_path / "m.tif", TWO * 255, photometric="miniswhite")
    with pytest.warns(DataWarning, match="0 is white in 1 mask"):
        assert_classes(read_masks(tmp_path / "m.tif"), TWO, (0, 255))


@pytest.mark.parametrize(
    ("pixels", "key", "value"),
    [(indexed(TRUTH, COLOURS), 0, "0"), (TRUTH, 0, "0"), (COLOURS[TRUTH], (0, 0, 0), "#000000")],
)
def test_a_transparent_value_is_a_class_once_it_is_named(tmp_path, pixels, key, value):
    path = saved(tmp_path / "m.png", pixels, transparency=key)
    with pytest.warns(DataWarning, match=f'`class_names="{value}=NAME"`'):
        assert read_masks(path).counts.sum() == (TRUTH > 0).sum()
    named = read_masks(path, class_names=f"{value}=matrix")
    for painted in (named, read_masks(path, known=named.legend)):
        is_matrix = painted.masks[0].classes() == painted.legend.classes.index("matrix")
        np.testing.assert_array_equal(is_matrix, TRUTH == 0)


def test_a_clear_layer_stays_unpainted_beside_black_strokes(tmp_path):
    layer = np.uint8([[0, 0, 0, 0], [0, 0, 0, 255], [255, 0, 0, 255]])[TRUTH]
    painted = read_masks(saved(tmp_path / "m.png", layer), class_names="black=a,red=b")
    assert_classes(painted, TRUTH, ("", "a", "b"))


@pytest.mark.parametrize("counts", [(3, 3, 3), (6,), (2, 9, 5)])
def test_a_few_numbered_objects_are_pointed_out(counts):
    masks = [discs(seed, count) for seed, count in enumerate(counts)]
    with pytest.warns(DataWarning, match="Each object"):
        read([textured(mask.clip(0, 1), seed) for seed, mask in enumerate(masks)], masks)


def test_one_patch_of_each_class_is_no_numbering():
    masks = [discs(seed, 3) for seed in range(3)]
    painted = read([textured(mask, seed) for seed, mask in enumerate(masks)], masks)
    assert painted.legend.classes == ["0", "1", "2", "3"]


@pytest.mark.parametrize("values", [(0, 1, 2), (255, 80, 160)])
def test_the_space_between_broad_strokes_is_pointed_out(values):
    truths = [phases(2, SHAPE, seed, 12) for seed in range(3)]
    images = [textured(truth, seed) for seed, truth in enumerate(truths)]
    strokes = (np.arange(SHAPE[0]) % 32 < 10)[:, None]
    masks = [np.uint8(values)[(truth + 1) * strokes] for truth in truths]
    with pytest.warns(DataWarning, match=f"covers the textures.*`ignore={values[0]}`"):
        read(images, masks)


def test_a_matrix_with_its_own_texture_is_a_class():
    truths = [phases(3, SHAPE, seed, 12) for seed in range(3)]
    painted = read([textured(truth, seed) for seed, truth in enumerate(truths)], truths)
    assert painted.legend.classes == ["0", "1", "2"]


@pytest.mark.parametrize("void", [255, -1])
def test_a_void_border_is_pointed_out(void):
    is_border = ndimage.binary_dilation(TWO, iterations=2) & (TWO == 0)
    mask = np.where(is_border, void, TWO.astype(int))
    with pytest.warns(DataWarning, match=f"not labelled.*`ignore={void}`"):
        read_masks(mask)
    assert read_masks(mask, ignore=void).counts.sum() == (~is_border).sum()


def write(root, images, masks, pixels=TWO):
    for seed, name in enumerate(images):
        saved(root / "i" / name, micrograph(seed=seed), format="PNG")
    for name in masks:
        saved(root / "m" / name, pixels)
    return root / "i", root / "m"


@pytest.mark.parametrize(
    ("other", "mask", "options"),
    [
        ("b_etched.png", "b_etched.png", {"exclude": "*_etched*"}),
        ("b_etched.png", "b_etched_mask.png", {"include": "?.png"}),
        ("b_etched.czi", "b_etched.png", {"exclude": "*.czi"}),
        ("old/b.png", "old/b.png", {"exclude": "old"}),
    ],
)
def test_an_image_that_is_left_out_keeps_its_mask(tmp_path, other, mask, options):
    folders = write(tmp_path, ["a.png", "b.png", other], ["a.png", mask])
    with pytest.raises(InputError, match=r"no mask .*: b\.png$"):
        read(*folders, **options)


@pytest.mark.parametrize("other", ["a.jpg", "a_mask.png", "previews/a.png"])
def test_a_copy_that_is_left_out_takes_no_mask(tmp_path, other):
    painted = read(*write(tmp_path, ["a.png", other], ["a_mask.png"]), exclude=f"/{other}")
    assert [mask.file.name for mask in painted.masks] == ["a_mask.png"]


@pytest.mark.parametrize("images", ["", "b.png"])
def test_the_mask_of_an_absent_image_is_pointed_out(tmp_path, images):
    folder, masks = write(tmp_path, ["a.png", "b.png"], ["a.png", "a_etched.png", "b_etched.png"])
    with pytest.warns(DataWarning) as given:
        read(folder / images, masks)
    assert any("b.png + b_etched.png" in str(warning.message) for warning in given)


def test_masks_that_are_named_after_their_class_are_refused(tmp_path):
    folders = write(tmp_path, ["a.png", "b.png"], ["a_pore.png", "b_oxide_mask.png"], TWO * 255)
    with pytest.raises(InputError, match=r"named after the class.*a_pore\.png, b_oxide_mask"):
        read(*folders)
    assert read(*folders, class_names="255=flaw").legend.classes == ["0", "flaw"]


def test_a_folder_of_masks_for_each_class_is_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match="a folder for each class"):
        read(*write(tmp_path, ["a.png", "b.png"], ["pore/a.png", "oxide/b.png"]))


def test_words_and_folders_that_say_nothing_of_a_class(tmp_path):
    masks = ["train/a_Simple Segmentation.png", "test/b_Labels.png", "train/c.png"]
    assert len(read(*write(tmp_path, ["a.png", "b.png", "c.png"], masks)).masks) == 3


def test_every_way_to_read_a_stack_advises_single_slices(tmp_path):
    paths = tmp_path / "a.tif", tmp_path / "m.tif"
    for path, plane in zip(paths, (micrograph(), TWO), strict=True):
        tifffile.imwrite(path, np.stack([plane] * 5), imagej=True, metadata={"axes": "ZYX"})
    for frames in ("refuse", "first"):
        reason = refusal(read(*paths, frames=frames))
        assert "save each slice" in reason
        assert '`frames="stack"`' not in reason
    with pytest.raises(InputError, match="save each slice"):
        read(*paths, frames="stack")
