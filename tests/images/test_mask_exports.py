"""Whole exports of annotation programs."""

import shutil
import zipfile

import numpy as np
import pytest
from mask_files import COLOURS, assert_classes, indexed, micrograph, phases, read, refusal, saved

from cita_sweep import DataWarning
from cita_sweep.errors import InputError

TRUTH = phases()
LABELMAP = "# label:color_rgb:parts:actions\nbackground:0,0,0::\n{}:255,0,0::\n{}:0,0,255::\n"
NAMES = ("background", "pore, open", "δ")


def cvat(root, names=NAMES[1:], key="a"):
    for seed in range(2):
        saved(root / f"JPEGImages/{key}{seed}.png", micrograph(seed=seed + ord(key)))
        saved(root / f"SegmentationClass/{key}{seed}.png", COLOURS[TRUTH])
        saved(root / f"SegmentationObject/{key}{seed}.png", COLOURS[phases(seed=9)])
    (root / "ImageSets/Segmentation").mkdir(parents=True)
    (root / "ImageSets/Segmentation/default.txt").write_text(f"{key}0\n{key}1\n")
    (root / "labelmap.txt").write_text(LABELMAP.format(*names) + "unused:9,9,9::\n", "utf-8")
    return root


def labelme_folder(folder, names, seed):
    saved(folder / "img.png", micrograph(seed=seed))
    saved(folder / "label.png", indexed(TRUTH, COLOURS))
    saved(folder / "label_viz.png", micrograph(seed=seed + 50))
    (folder / "label_names.txt").write_text("\n".join(["_background_", *names, ""]))


def test_cvat(tmp_path):
    root = cvat(tmp_path / "export")
    packed = shutil.make_archive(root, "zip", root)
    for images, masks in ((root, root), (root / "JPEGImages", root), (packed, packed)):
        painted = read(images, masks)
        assert len(painted.masks) == 2
        assert_classes(painted, TRUTH, NAMES, 1)


def test_options_overrule_an_export(tmp_path):
    painted = read(cvat(tmp_path), tmp_path, ignore="black", class_names="blue=x")
    assert_classes(painted, TRUTH, ("", NAMES[1], "x"))


def test_tasks_with_other_colours_go_by_name(tmp_path):
    cvat(tmp_path / "1", "xy")
    cvat(tmp_path / "2", "yx", "b")
    painted = read(tmp_path, tmp_path)
    assert_classes(painted, TRUTH, ("background", "x", "y"), 0)
    assert_classes(painted, TRUTH, ("background", "y", "x"), 2)


def test_a_model_is_matched_by_names(tmp_path):
    first, second = cvat(tmp_path / "1", "xy"), cvat(tmp_path / "2", "yx")
    known = read(first, first, class_names="black=matrix").legend
    assert_classes(read(second, second, known), TRUTH, ("matrix", "y", "x"))


def test_parts_of_an_export(tmp_path):
    with pytest.warns(DataWarning, match="labelmap.txt was not read"):
        read(cvat(tmp_path) / "JPEGImages", tmp_path / "SegmentationClass")
    shutil.rmtree(tmp_path / "JPEGImages")
    with pytest.raises(InputError, match="without its images"):
        read(tmp_path, tmp_path)


def test_a_colour_that_is_not_listed_is_pointed_out(tmp_path):
    (cvat(tmp_path) / "labelmap.txt").write_text("background:0,0,0::\r\nx:255,0,0::", "utf-16")
    with pytest.warns(DataWarning, match="#0000ff is not in the export's list"):
        assert_classes(read(tmp_path, tmp_path), TRUTH, ("background", "x", "#0000ff"))


@pytest.mark.parametrize(
    ("file", "text", "reason"),
    [
        ("labelmap.txt", "\n", "it is empty"),
        ("labelmap.txt", "a:0,0,0::\nb:256,0,0::", "line 2 is not like"),
        ("labelmap.txt", "a:0,0,0::\nb:0,0,0::", "'a' and 'b' have the same colour"),
        ("class_names.txt", "_background_\n\na", "a blank line"),
        ("class_names.txt", "Classes\n_background_\na", "its first line is not"),
    ],
)
def test_a_bad_list_is_refused(tmp_path, file, text, reason):
    (cvat(tmp_path) / "labelmap.txt").unlink()
    (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=f"{file} in .*: {reason}"):
        read(tmp_path, tmp_path)


@pytest.mark.parametrize(("png", "npy"), [("PNG", ""), ("", "Npy")])
def test_labelme2voc(tmp_path, png, npy):
    truth = TRUTH.astype(int)
    truth[:4] = -1
    saved(tmp_path / "JPEGImages/a.jpg", micrograph())
    saved(tmp_path / "SegmentationClassVisualization/a.jpg", micrograph(seed=1))
    palette = np.vstack([COLOURS, np.full((253, 3), (224, 224, 192))])
    saved(tmp_path / f"SegmentationClass{png}/a.png", indexed(truth % 256, palette))
    (tmp_path / f"SegmentationClass{npy}").mkdir()
    np.save(tmp_path / f"SegmentationClass{npy}/a.npy", truth)
    (tmp_path / "class_names.txt").write_text("_background_\nx\ny")
    assert_classes(read(tmp_path, tmp_path), truth, ("_background_", "x", "y", ""))


@pytest.mark.parametrize("ending", ["_json", ""])
def test_labelme_numbers_each_image_by_itself(tmp_path, ending):
    lists = {"a": ["x", "y"], "b": ["y", "z"], "c": ["__ignore__", "x"]}
    for seed, (key, names) in enumerate(lists.items()):
        labelme_folder(tmp_path / f"{key}{ending}", names, seed)
    saved(tmp_path / "c.png", micrograph(seed=2))  # the original, which is not to count twice
    painted = read(tmp_path, tmp_path)
    assert len(painted.masks) == 3
    for at, names in enumerate((["x", "y"], ["y", "z"], ["", "x"])):
        assert_classes(painted, TRUTH, ("_background_", *names), at)
    one = tmp_path / f"b{ending}"
    assert_classes(read(one, one), TRUTH, ("_background_", "y", "z"))
    (one / "label_names.txt").unlink()
    with pytest.raises(InputError, match="has no list of classes"):
        read(tmp_path, tmp_path)


@pytest.mark.parametrize(
    ("name", "advice"),
    [("a_Labels.h5", "In ilastik"), ("a.roi", "In ImageJ"), ("RoiSet.zip", "In ImageJ")],
)
def test_what_is_no_image_gets_its_own_advice(tmp_path, name, advice):
    image, path = saved(tmp_path / "a.png", micrograph()), tmp_path / name
    path.write_bytes(b"Iout\0\xe4" if name.endswith("roi") else b"\x89HDF\r\n\x1a\n")
    if name.endswith("zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("0010-0020.roi", b"Iout\0\xe4")
    for masks in (path, tmp_path):
        with pytest.raises(InputError, match=advice):
            read(image, masks)
    assert advice in refusal(read(image, [path]))
