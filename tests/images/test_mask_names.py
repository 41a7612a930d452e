"""Which mask belongs to which image."""

import shutil

import pytest
from mask_files import micrograph, phases, read, saved

from cita_sweep import DataWarning
from cita_sweep.errors import InputError


def write(root, image, mask, keys=("1", "10", "2")):
    for seed, key in enumerate(keys):
        saved(root / image.format(key), micrograph(seed=seed))
        saved(root / mask.format(key), phases(seed=seed))


def assert_paired(painted, count=3):
    """Each mask was made from the same seed as its image."""
    assert len(painted.masks) == count
    for seed, mask in enumerate(painted.masks):
        assert (mask.classes() == phases(seed=seed)).all()


NAMES = [
    "img{}.png",
    "IMG{}_MASK.PNG",
    "img{}.tif.png",
    "img{}_Simple Segmentation.tif",
    "img{}_Labels.ome.tif",
    "Mask of img{}.tif",
    "img{}-labels.png",
    "img{}mask.png",
    "mask_{}.png",
]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("folder", ["masks", "images", "images/painted"])
def test_names_and_places(tmp_path, name, folder):
    write(tmp_path, "images/img{}.tif", f"{folder}/{name}")
    assert_paired(read(tmp_path / "images", tmp_path / folder))


@pytest.mark.parametrize(
    ("image", "mask", "images", "masks"),
    [
        ("i/{}/a.png", "m/{}/a.png", "i", "m"),
        ("{}/images/a.png", "{}/masks/a.png", "", ""),
        ("images{}/a.png", "masks{}/a.png", "", ""),
        ("{}_images/a.png", "{}_masks/a.png", "", ""),
        ("{}/image.png", "{}/image_mask.png", "", ""),
        ("a{}_json/img.png", "a{}_json/label.png", "", ""),
        ("i/a{}.png", "m/a{}_json/label.png", "i", "m"),
        ("i/a{}.png", "a{}.png", "i", ""),
    ],
)
def test_trees(tmp_path, image, mask, images, masks):
    write(tmp_path, image, mask, "123")
    assert_paired(read(tmp_path / images, tmp_path / masks))


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_archives(tmp_path, kind):
    write(tmp_path / "all", "images/a{}.tif", "masks/a{}.png")
    masks = shutil.make_archive(tmp_path / "m", kind, tmp_path / "all", "masks")
    assert_paired(read(tmp_path / "all/images", masks))
    both = shutil.make_archive(tmp_path / "both", kind, tmp_path / "all")
    assert_paired(read(both, both))


def test_a_split_is_read_and_never_crossed(tmp_path):
    write(tmp_path, "i/{}/a.png", "m/{}/a.png", ("test", "train"))
    painted = read(tmp_path / "i", tmp_path / "m")
    assert [sample.annotation.split for sample in painted.images.samples] == ["test", "train"]
    assert_paired(read(tmp_path / "i", tmp_path / "m", exclude="train"), 1)


def test_one_file_needs_no_like_name_but_a_folder_does(tmp_path):
    write(tmp_path, "i/a{}.png", "m/b{}.png", "1")
    assert_paired(read(tmp_path / "i/a1.png", tmp_path / "m/b1.png"), 1)
    with pytest.raises(InputError, match=r"Masks with no image: b1\.png"):
        read(tmp_path / "i", tmp_path / "m")


@pytest.mark.parametrize("stray", ["a10.png", "a1b.png", "a1_2.png"])
def test_a_missing_mask_is_not_replaced_by_a_like_name(tmp_path, stray):
    write(tmp_path, "i/a{}.png", "m/a{}.png", "01")
    (tmp_path / "m/a1.png").rename(tmp_path / "m" / stray)
    with pytest.raises(InputError, match=r"`skip_unlabelled=True`\): a1.png"):
        read(tmp_path / "i", tmp_path / "m")
    with pytest.warns(DataWarning, match="Left out 1"):
        assert_paired(read(tmp_path / "i", tmp_path / "m", skip_unlabelled=True), 1)


def test_doubtful_partners_are_named(tmp_path):
    write(tmp_path, "i/{}/a.png", "m/a_{}.png", "xy")
    with pytest.raises(InputError, match="fit several images"):
        read(tmp_path / "i", tmp_path / "m")
    with pytest.raises(InputError, match="several masks"):
        read(tmp_path / "i/x", tmp_path / "m")


def test_swapped_folders_are_named(tmp_path):
    write(tmp_path, "i/a{}.png", "m/a{}_mask.png")
    with pytest.raises(InputError, match="Swap `images` and `masks`"):
        read(tmp_path / "m", tmp_path / "i")


def test_a_list_of_paths_goes_by_name(tmp_path):
    write(tmp_path, "i/a{}.png", "m/a{}.png")
    assert_paired(read(tmp_path / "i", [tmp_path / f"m/a{n}.png" for n in (1, 2, 10)]))
    for masks in ([phases()], dict.fromkeys("abc"), phases()):
        with pytest.raises(InputError, match="list of 3"):
            read(tmp_path / "i", masks)


def test_a_table_needs_no_labels(tmp_path):
    write(tmp_path, "i/a{}.png", "m/a{}.png", "12")
    table = tmp_path / "t.csv"

    def annotations(text, **options):
        table.write_text(text)
        samples = read(tmp_path / "i", tmp_path / "m", labels=table, **options).images.samples
        return [(sample.annotation.group, sample.annotation.split) for sample in samples]

    assert annotations("file,heat\na1.png,x\na2,y", groups="heat") == [("x", ""), ("y", "")]
    assert annotations("file,split\na1,train\na2,test") == [("", "train"), ("", "test")]
    both = annotations("file,label,heat,split\na1,,x,train\na2,,y,test", groups="heat")
    assert both == [("x", "train"), ("y", "test")]
    with pytest.raises(InputError, match="no column 'melt' for `groups`"):
        annotations("file,heat\na1,x\na2,y", groups="melt")
    with pytest.raises(InputError, match="name a column of groups"):
        annotations("file,heat\na1,x\na2,y")
