"""Layouts in which a folder or a file is not what it seems, and the options that mend them."""

import unicodedata
from collections import Counter

import numpy as np
import pytest
from helpers import save, texture
from image_files import advised, make, read, read_with_warnings, write

from cita_sweep import InputError


def expand(*patterns):
    """Two files for each pattern and each of two classes."""
    names = (p.format(c=c, n=n) for p in patterns for c in ("crack", "pit") for n in (1, 2))
    return list(dict.fromkeys(names))


def counts(found):
    return dict(Counter(found.labels))


@pytest.mark.parametrize(
    ("train", "test", "split"),
    [
        ("IMAGES/{c}_{n}.png", "Validation_Images/{c}_3{n}.png", "validation"),
        ("seg_train/seg_train/{c}/{n}.png", "seg_test/seg_test/{c}/{n}.png", "test"),
        ("w/training_set/{c}/{n}.png", "w/TestSet/{c}/{n}.png", "test"),
        ("train2017/{c}.{n}.png", "val2017/{c}.{n}.png", "validation"),
        ("train/{c}/{n}.png", "test1/{c}/{n}.png", "test"),
    ],
)
def test_a_split_under_other_names(tmp_path, train, test, split):
    found, said = read_with_warnings(make(tmp_path, *expand(train, test)))
    assert counts(found) == {"crack": 4, "pit": 4}
    assert Counter(sample.annotation.split for sample in found.samples) == {"train": 4, split: 4}
    assert "taken for a train/test split" in said


@pytest.mark.parametrize(
    "patterns",
    [
        ("train/{c}.{n}.jpg", "test1/{n}.jpg"),
        ("train/{c}/{n}.png", "test/{n}.png"),
        ("train/{c}/{n}.png", "test_images/img_{n}.png"),
        ("images/{c}_{n}.png", "masks/{c}_{n}.png"),
        ("JPEGImages/{c}/{n}.jpg", "SegmentationClass/{c}/{n}.png"),
        ("img/{c}/{n}.png", "Ground Truth/{c}/{n}.png"),
        ("{c}/images/{n}.png", "{c}/labels/{n}.png"),
        ("{c}/{n}.png", "ground_truth/{c}/{n}.png"),
        ("{c}/{n}.png", "{c}_GT/{n}.png"),
        ("{c}/{n}.png", "test/{n}.png"),
        ("{c}/{n}.png", "unlabeled/{n}.png"),
        ("train/{c}/1.png", "test/{c}/1.png", "ground_truth/{c}/1_mask.png"),
        ("train/img/{c}_1.png", "test/img/{c}_1.png", "train/gt/{c}_1.png", "test/gt/{c}_1.png"),
        ("{c}/img_{n}.png", "{c}/img_{n}_masks.png"),
        ("{c}/Part{n}.jpg", "{c}/Part{n}_label.bmp"),
        ("{c}/{n}_sat.jpg", "{c}/{n}-GT.png"),
        ("{c}/{n}.png", "{c}/{n}_mask_1.png"),
        ("{c}/image_{n}.png", "{c}/mask_{n}.png"),
        ("{c}_{n}.png", "{c}_{n}_mask.png"),
    ],
    ids=" ".join,
)
def test_the_warning_names_the_flag_that_mends_it(tmp_path, patterns):
    _, said = read_with_warnings(make(tmp_path, *expand(*patterns)))
    assert counts(read(tmp_path, exclude=advised("--exclude", said))) == {"crack": 2, "pit": 2}


@pytest.mark.parametrize(
    ("image", "mask"),
    [
        (".jpg", ".png"),
        (".png", ".tif"),
        (".tif", ".png"),
        (".png", "_m.png"),
        (".jpg", ".jpg.png"),
    ],
)
def test_masks_with_twin_names_are_told_by_their_pixels(tmp_path, image, mask):
    for seed, name in enumerate(expand("{c}/Imgs/{n}")):
        save(tmp_path / f"{name}{image}", texture(0, seed))
        save(tmp_path / f"{name}{mask}", np.uint8(255) * (texture(0, seed) > 170))
    found, said = read_with_warnings(tmp_path)
    assert len(found.samples) == 8  # as before, so that a store resumes
    assert advised("--exclude", said) == [f"*{mask}"]
    assert len(read(tmp_path, exclude=f"*{mask}").samples) == 4


def test_a_second_view_is_no_mask(tmp_path):
    assert len(read(make(tmp_path, *expand("{c}/{n}.png", "{c}/{n}_back.png"))).samples) == 8


@pytest.mark.parametrize(
    "folders", ["train test1", "train masks", "test2 val", "fold1 fold2", "Training brick"]
)
def test_roles_that_stay_classes_are_warned_of(tmp_path, folders):
    found, said = read_with_warnings(make(tmp_path, *(f"{f}/1.png" for f in folders.split())))
    assert set(found.labels) == set(folders.split())
    assert "named like a part of a data set" in said


@pytest.mark.parametrize(
    "classes",
    ["valid invalid", "tensile_test fatigue_test", "with_mask without_mask", "A- A 1_12 11_2"],
)
def test_ordinary_classes_pass_in_silence(tmp_path, classes):
    found = read(make(tmp_path, *(f"{name}/{name}.png" for name in classes.split())))
    assert set(found.labels) == set(classes.split())


@pytest.mark.parametrize(
    ("odd", "wood"),
    [("wood_2 (2)", 3), ("wood_2b", 3), ("Wood", 3), ("overview", 2), ("wood_1_mask", 2)],
)
def test_one_odd_name_among_plates(tmp_path, odd, wood):
    make(tmp_path, "brick_1.png", "brick_2.png", "wood_1.png", "wood_2.png", f"{odd}.png")
    found, said = read_with_warnings(tmp_path, tile=24)
    assert counts(found) == {"brick": 2, "wood": wood}
    assert odd in said


@pytest.mark.parametrize("names", ["oak_1 slate brick", "plate_1 plate_2", "1.1.01 1.1.02 1.2.01"])
def test_plates_with_numbers_are_still_plates(tmp_path, names):
    make(tmp_path, *(f"{name}.png" for name in names.split()))
    assert set(read(tmp_path, tile=24).labels) == set(names.split())


@pytest.mark.parametrize(
    "other",
    [
        *("Grès fin", "grès  fin", "grès\xa0fin", "grès_fin", "grès fin\u200b", "grès \ufb01n"),
        unicodedata.normalize("NFD", "grès fin"),
    ],
)
def test_lookalike_classes(other):
    _, said = read_with_warnings([texture(0, 0)] * 2, labels=["grès fin", other])
    assert "differ only in case, spacing or Unicode form" in said


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"include": "*.jpg"}, "set/a/1.JPG set/b/1.jpg"),
        ({"include": ["a", "2.*"]}, "set/a/1.JPG set/a/2.png set/b/2.png"),
        ({"include": "*/1.*", "exclude": "b/"}, "set/a/1.JPG"),
        ({"exclude": "**/a/**"}, "set/b/1.jpg set/b/2.png"),
        ({"exclude": "/set/a/*.png"}, "set/a/1.JPG set/b/1.jpg set/b/2.png"),
        ({"exclude": "set\\b"}, "set/a/1.JPG set/a/2.png"),
    ],
)
def test_globs(tmp_path, options, kept):
    make(tmp_path, "set/a/1.JPG", "set/a/2.png", "set/b/1.jpg", "set/b/2.png")
    found = read(tmp_path, name_pattern="set/(?P<label>.)/", **options)
    assert [sample.entry.name for sample in found.samples] == kept.split()


def test_a_glob_that_does_nothing_or_too_much(tmp_path):
    make(tmp_path, "a/1.png", "b/1.png")
    assert "--exclude maks matches no file" in read_with_warnings(tmp_path, exclude="maks")[1]
    with pytest.raises(InputError, match="leave none of 2 files"):
        read(tmp_path, exclude="*.png")


@pytest.mark.parametrize(
    ("names", "lost", "options"),
    [
        ("a/1.png b/1.png", "c/1.czi", {}),
        ("a/1.png", "c/scan", {}),
        ("train/a/1.png test/b/1.png", "train/c/1.nd2", {}),
        ("a_1.png b_1.png", "c_1.dm3", {}),
        ("a.png b.png", "c.dm3", {"tile": 24}),
        ("a-1.png b-1.png", "c-1.dm3", {"name_pattern": "(?P<label>.)-"}),
    ],
)
def test_a_class_may_not_vanish(tmp_path, names, lost, options):
    write(make(tmp_path, *names.split()), {lost: b"x", "notes.dat": b"x", "docs/plan.docx": b"x"})
    with pytest.raises(InputError, match=r"class 'c' would vanish.*`skip_unreadable=True`"):
        read_with_warnings(tmp_path, **options)
    found, said = read_with_warnings(tmp_path, skip_unreadable=True, **options)
    assert list(found.skipped) == [lost]
    assert "without the class 'c'" in said
    assert not read_with_warnings(tmp_path, exclude=lost, **options)[0].skipped


def test_folders_of_documents(tmp_path):
    write(make(tmp_path, "a/1.png", "b/1.png"), {"annotations/1.xml": b"x", "docs/1.pdf": b"x"})
    assert read(tmp_path).labels == ["a", "b"]
    write(tmp_path, {"c/1.pdf": b"x"})
    assert "folder c holds no image" in read_with_warnings(tmp_path)[1]
    with pytest.raises(InputError, match="class 'c' would vanish"):
        read(write(tmp_path, {"c/2.pdf": b"x"}))


def annotations(found, part):
    return " ".join(getattr(sample.annotation, part) for sample in found.samples)


def test_a_name_pattern(tmp_path):
    make(tmp_path, "test/rice2-b-p001.png", "train/blanket1-a-p001.png", "train/rice2-a-p002.png")
    pattern = r"^(?P<label>.+)-(?P<group>[a-d])-p\d+$"
    found = read(tmp_path, name_pattern=pattern)
    assert found.grouped
    assert annotations(found, "label") == "rice2 blanket1 rice2"
    assert annotations(found, "group") == "b a a"
    assert annotations(found, "split") == "test train train"
    make(tmp_path, "train/overview.png")
    with pytest.raises(InputError, match="does not fit 1 name: train/overview"):
        read(tmp_path, name_pattern=pattern)
    again, said = read_with_warnings(tmp_path, name_pattern=pattern, skip_unlabelled=True)
    assert again.fingerprint == found.fingerprint
    assert "overview" in said


def test_a_pattern_may_give_only_the_groups(tmp_path):
    found = read(make(tmp_path, "a/p1_1.png", "b/p2_1.png"), name_pattern="(?P<group>p.)")
    assert (annotations(found, "label"), annotations(found, "group")) == ("a b", "p1 p2")


@pytest.mark.parametrize("pattern", ["(?P<label>", "(.+)_", "(?P<class>.+)"])
def test_patterns_that_cannot_work(tmp_path, pattern):
    with pytest.raises(InputError, match=r"name.pattern.*\(\?P<label>"):
        read(tmp_path, name_pattern=pattern)


@pytest.mark.parametrize(
    "form",
    ["{c}/{s}/{n}.png", "{c}/Imgs/{s}/{n}/1.png", "train/{c}/{s}/{n}.png test/{c}/{s}/{n}.png"],
)
def test_subfolders_as_groups(tmp_path, form):
    make(tmp_path, *expand(*(part.replace("{s}", s) for part in form.split() for s in "xy")))
    said = read_with_warnings(tmp_path)[1]
    assert "may flatter: add --groups folder" in said
    groups = annotations(read(tmp_path, groups="folder"), "group").split()
    assert set(groups) == {"crack/x", "crack/y", "pit/x", "pit/y"}


def test_groups_by_folder_need_subfolders(tmp_path):
    with pytest.raises(InputError, match="no class has subfolders"):
        read(make(tmp_path, "a/1.png", "b/1.png"), groups="folder")
