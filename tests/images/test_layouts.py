"""Finding files and their labels."""

import io
import shutil
import tarfile
import unicodedata
import zipfile

import numpy as np
import pytest
from helpers import invoke, save, serving, texture, write_classes
from image_files import make, read
from PIL import Image

from cita_sweep import DataWarning, InputError, RunError
from cita_sweep.images import collection


@pytest.mark.parametrize(
    ("names", "labels", "splits"),
    [
        ("b/1.png a/2.PNG a/1.Tif", "a a b", ""),
        ("set/v2/b/1.png set/v2/a/1.png", "a b", ""),
        ("c001_002.png rolled-in_scale_7.jpg", "c001 rolled-in_scale", ""),
        ("wrap/x_1.png wrap/y_1.png", "x y", ""),
        ("train/a/1.png train/b/1.png test/a/1.png", "a a b", "test train train"),
        ("w/Train/images/a/1.png w/validation/images/b/1.png", "a b", "train validation"),
        ("train/a_1.png test/b_1.png", "b a", "test train"),
        ("a/train/1.png a/test/1.png b/train/1.png", "a a b", "test train train"),
        ("train/1.png car/1.png", "car train", ""),
    ],
)
def test_layouts(tmp_path, names, labels, splits):
    found = read(make(tmp_path, *names.split()))
    assert found.labels == labels.split()
    assert " ".join(sample.annotation.split for sample in found.samples).strip() == splits


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("", "is empty"),
        ("brick/1.png brick/2.png", "only one class, 'brick'"),
        ("a/1.png a/2.png b/1.png", "one image in class 'b'"),
        ("a/1.png b/1.png stray.png", "stray.png"),
        ("D1.png D2.png", "--tile"),
        ("train/1.png test/1.png", "Cannot tell the class"),
        ("train/a/1.png test/a/1.png extra/a/1.png", "extra"),
    ],
)
def test_layouts_that_cannot_work(tmp_path, names, message):
    (tmp_path / "in").mkdir()
    result = invoke("sweep", make(tmp_path / "in", *names.split()), "--out", tmp_path / "s", code=2)
    assert message in result.stderr
    assert not (tmp_path / "s").exists()


def test_clutter_links_and_names(tmp_path):
    split_accent = unicodedata.normalize("NFD", "grés cérame")
    folder = make(tmp_path / "in", f"{split_accent}/é 1.png", ".cache/1.png", "__MACOSX/a/1.png")
    for name in (
        ".DS_Store",
        "README.md",
        f"{split_accent}/Thumbs.db",
        f"{split_accent}/._é 1.png",
    ):
        (folder / name).write_bytes(b"clutter")
    (folder / "木").symlink_to(make(tmp_path / "elsewhere", "1.png"))
    (folder / split_accent / "loop").symlink_to(folder)
    found = read(folder)
    assert [sample.entry.name for sample in found.samples] == ["grés cérame/é 1.png", "木/1.png"]
    assert not found.skipped


def test_an_empty_class_folder_is_mentioned(tmp_path):
    (make(tmp_path, "a/1.png", "readme/1.png") / "c").mkdir()
    with pytest.warns(DataWarning, match="folder c is empty"):
        assert read(tmp_path).labels == ["a", "readme"]


def test_files_of_unknown_types_are_mentioned(tmp_path):
    (make(tmp_path, "a/1.png", "b/1.png") / "a/2.czi").touch()
    with pytest.warns(DataWarning, match="a/2.czi"):
        read(tmp_path)


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_an_archive_equals_its_folder_here_and_on_the_web(tmp_path, kind):
    folder = write_classes(tmp_path / "in", ("a b", "é"), 3)
    archive = shutil.make_archive(tmp_path / "packed", kind, folder)
    with serving(tmp_path) as (url, _):
        sources = (archive, f"{url}/{archive.rpartition('/')[2]}", f"{url}/in")
        assert {read(source).fingerprint for source in sources} == {read(folder).fingerprint}


def test_nothing_in_an_archive_reaches_outside(tmp_path):
    image = make(tmp_path, "secret.png") / "secret.png"
    with zipfile.ZipFile(tmp_path / "up.zip", "w") as archive:
        archive.writestr("../escaped/a_1.png", image.read_bytes())
    with pytest.raises(InputError, match="outside the archive"):
        read(tmp_path / "up.zip")
    with tarfile.open(tmp_path / "link.tar", "w") as archive:
        link = tarfile.TarInfo("a_1.png")
        link.type, link.linkname = tarfile.SYMTYPE, str(image)
        archive.addfile(link, io.BytesIO())
    assert "outside the archive" in read(tmp_path / "link.tar").skipped["a_1.png"]
    assert {path.name for path in tmp_path.iterdir()} == {"secret.png", "up.zip", "link.tar"}


@pytest.mark.parametrize("separator", ["\r\n", " "])
def test_outex(tmp_path, separator):
    folder = make(tmp_path, *(f"images/00000{index}.bmp" for index in range(5)))
    (folder / "000").mkdir()
    (folder / "000/train.txt").write_text(separator.join(["2", "000000.ras 0", "000001.ras 1"]))
    (folder / "000/test.txt").write_text(separator.join(["2", "000002.ras 1", "000003.ras 0"]))
    found = [(sample.annotation.label, sample.annotation.split) for sample in read(folder).samples]
    assert found == [("0", "train"), ("1", "train"), ("1", "test"), ("0", "test")]
    (folder / "000/test.txt").write_text("3 000002.ras 1")
    with pytest.raises(InputError, match=r"000/test\.txt"):
        read(folder)


def test_tiles(tmp_path):
    plate = texture(0, 0, (50, 70))
    for name in ("D1.png", "D2.png"):
        save(tmp_path / name, plate)
    found = read(tmp_path, tile=20)
    assert found.labels == ["D1"] * 6 + ["D2"] * 6
    tiles = collection.load(found.reader, found.decoding, found.samples, colour=False)
    np.testing.assert_array_equal(tiles[5][0, ..., 0], plate[20:40, 40:60])
    drawn = [
        read(tmp_path, tile=20, tiles_per_image=9, seed=seed).fingerprint for seed in (0, 0, 1)
    ]
    assert drawn[0] == drawn[1] != drawn[2]
    assert "lower --tile" in read(tmp_path, tile=60).skipped_as_stored["D1.png"]


def test_a_file_that_changes_during_a_run_is_noticed(tmp_path):
    found = read(make(tmp_path, "a/1.png", "b/1.png"))
    save(tmp_path / "b/1.png", texture(5, 5))
    with pytest.raises(RunError, match=r"b/1\.png changed"):
        collection.load(found.reader, found.decoding, found.samples, colour=False)


def test_inspect(tmp_path):
    folder = write_classes(tmp_path / "in", "ab", 3)
    shutil.copy(folder / "a/00.png", folder / "b/copy.png")
    save(folder / "a/deep.png", texture(0, 9, (30, 40)) * np.uint16(257))
    (folder / "b/broken.png").write_bytes(b"no")
    output = invoke("inspect", folder, "--contact-sheet", tmp_path / "sheet.png").stdout
    for line in (
        "a: 4",
        "24×24: 7, 40×30: 1",
        "16-bit gray: 1",
        "a/00.png = b/copy.png",
        "b/broken.png",
    ):
        assert line in output
    assert np.asarray(Image.open(tmp_path / "sheet.png")).std() > 20
