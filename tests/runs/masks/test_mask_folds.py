"""What is sampled and what is held out, however the images are painted."""

import numpy as np
import pytest
from helpers import flags, invoke, load, save
from micrographs import METHOD, VALUES, micrograph, write_painted

import cita_sweep
from cita_sweep import DataWarning, InputError
from cita_sweep.runs.inputs.sampling import _quotas

pytestmark = pytest.mark.usefixtures("client")
SHAPE = 48, 64


def compared(folder, **options):
    options = {"masks": folder / "masks", "methods": METHOD, "sample_size": 1000} | options
    cita_sweep.benchmark(folder / "images", folder / "b.zarr", **options)
    return load(folder / "b.zarr")


def trained(folder, **options):
    options = flags(masks=folder / "masks", out=folder / "m.json", method=METHOD, **options)
    return invoke("train", folder / "images", "--sample-size=1000", *options).stdout


def test_one_image_is_cut_into_strips_and_says_so(tmp_path):
    write_painted(tmp_path, [0], (96, 128))
    with pytest.warns(DataWarning, match="strip"):
        found = compared(tmp_path)
    cover = np.zeros((96, 128), int)
    for fold, (top, left, bottom, right) in enumerate(found.region_box.values, 1):
        cover[top:bottom, left:right] += fold
    np.testing.assert_array_equal(cover[found.tile_top, found.tile_left], found.test_fold + 1)
    assert (found.sizes["region"], found.confusion.sum()) == (4, 96 * 128)
    with pytest.warns(DataWarning, match="strip"):
        assert "3 held-out strips" in trained(tmp_path, folds=3)


@pytest.mark.filterwarnings("ignore:.*nested:cita_sweep.DataWarning")
def test_two_images_are_enough(tmp_path):
    images, masks = write_painted(tmp_path, [0, 1], SHAPE)
    assert "2 held-out images" in trained(tmp_path, shrinkage="auto")
    options = flags(masks=masks, out=tmp_path / "s", method=METHOD, grid="span=1,7")
    said = invoke("sweep", images, *options, "--sample-size=500").stdout
    assert "2 held-out images (optimistic)" in said
    with pytest.raises(InputError, match="`folds=2` or fewer"):
        compared(tmp_path, folds=3)


def test_a_given_split_scores_only_its_test_images(tmp_path):
    write_painted(tmp_path, range(3), SHAPE, name="train/{}.png")
    write_painted(tmp_path, [3, 4], SHAPE, name="test/{}.png")
    found = compared(tmp_path, split="given")
    assert found.region_source.values.tolist() == ["test/3.png", "test/4.png"]
    assert set(found.source.values[found.test_fold == 0]) == {"test/3.png", "test/4.png"}
    assert "2 held-out images" in trained(tmp_path, split="given")
    options = {"method": METHOD, "grid": "span=1,7", "sample_size": 1000, "split": "given"}
    swept = cita_sweep.sweep(
        tmp_path / "images", tmp_path / "s", masks=tmp_path / "masks", **options
    )
    np.testing.assert_array_equal(swept.confusion, found.confusion[:, 0, 0])


def test_a_given_split_needs_its_folders(tmp_path):
    write_painted(tmp_path, range(3), SHAPE)
    with pytest.raises(InputError, match='`split="given"` needs'):
        compared(tmp_path, split="given")


def test_a_group_stays_in_one_fold(tmp_path):
    write_painted(tmp_path, range(6), SHAPE)
    rows = "".join(f"{seed}.png,{'abc'[seed % 3]}\n" for seed in range(6))
    (tmp_path / "table.csv").write_text(f"file,specimen\n{rows}")
    folds = compared(tmp_path, labels=tmp_path / "table.csv", groups="specimen").region_fold.values
    assert folds[:3].tolist() == folds[3:].tolist()
    assert len(set(folds)) == 3


def test_strokes_are_enough_and_alone_are_scored(tmp_path):
    is_stroke = np.arange(48)[:, None] % 12 == 5
    write_painted(tmp_path, range(4), SHAPE, lambda p: np.where(is_stroke, p + 1, 0).astype("u1"))
    found = compared(tmp_path, ignore=0)
    assert found.class_name.values.tolist() == ["1", "2", "3"]
    assert found.confusion.sum() == 4 * 4 * 64
    assert set(found.tile_top.values) == {5, 17, 29, 41}
    assert found.success_rate > 70


def with_specks(folder, specks):
    write_painted(folder, range(4), SHAPE)
    for seed, side in specks.items():
        image, phases = micrograph(seed, SHAPE)
        mask = VALUES[phases]
        image[9 : 9 + side, 9 : 9 + side], mask[9 : 9 + side, 9 : 9 + side] = 255, 7
        save(folder / f"images/{seed}.png", image)
        save(folder / f"masks/{seed}.png", mask)


def test_a_rare_class_gets_more_than_its_share_of_the_sample(tmp_path):
    with_specks(tmp_path, dict.fromkeys(range(4), 6))
    found = compared(tmp_path)
    assert (found.label == "7").sum() >= 45
    assert found.confusion.values[:, 0, 0, 3, 3].sum() > 0.7 * 4 * 36


def test_a_class_in_one_image_is_named_and_still_learnt(tmp_path):
    with_specks(tmp_path, {2: 8})
    with pytest.warns(DataWarning, match="'7' is painted in only one fold"):
        trained(tmp_path)
    found = cita_sweep.map_image(tmp_path / "m.json", tmp_path / "images/2.png", trust=METHOD)
    assert found.class_name[found.class_index[12, 12]] == "7"


@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize(("images", "rare"), [(3000, 3), (300, 1), (1, 1)])
def test_no_class_is_rounded_out_of_the_sample(column, images, rare):
    counts = np.full((images, 3), 40_000)
    counts[:, column] = rare
    for size in (1000, 50_000):
        quotas = _quotas(counts, size)
        assert (quotas <= counts).all()
        assert quotas.sum(axis=1).all()
        assert quotas[:, column].sum() >= min(images * rare, size / 20, 200) / 2


def test_masks_of_one_class_and_a_count_of_tiles_are_refused(tmp_path):
    write_painted(tmp_path, range(2), SHAPE)
    with pytest.raises(InputError, match="only one class"):
        compared(tmp_path, ignore=[0, 100])
    with pytest.raises(InputError, match="`tiles_per_image`"):
        compared(tmp_path, tile=16, tiles_per_image=2)
