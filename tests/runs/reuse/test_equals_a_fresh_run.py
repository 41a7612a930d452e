"""Whatever is changed, a run that reuses a store equals a fresh run, or is refused."""

import re
import warnings

import numpy as np
import pytest
from helpers import DATA, GRID, assert_same_store, save, texture, write_classes

import cita_sweep
from cita_sweep import DataWarning, InputError

pytestmark = [
    pytest.mark.usefixtures("client"),
    pytest.mark.filterwarnings("ignore::cita_sweep.DataWarning"),
]
# Sorted as text, these come in another order than that of their first images.
RODS = ("10", "9", "b", "A", "2")
RUNS = (
    (cita_sweep.sweep, {"method": "gldm", "grid": {"distances": [(1,)]}, "nested": False}),
    (cita_sweep.benchmark, {"methods": "gldm", "conditions": "clean,noise:0.05"}),
    (cita_sweep.benchmark, {"methods": "gldm"}),
)
TILINGS = ({}, {}, {"tile": 12}, {"tile": 16, "tiles_per_image": 2})


def write_table(path, labels, rods=None):
    lines = ["file,label,rod" if rods else "file,label"]
    for name, label in labels.items():
        lines.append(f"{name},{label},{rods[name]}" if rods else f"{name},{label}")
    path.write_text("\n".join(lines))
    return path


def labelled_rods(images):
    files = sorted(images.glob("*/*.png"))
    labels = {f"{file.parent.name}/{file.name}": file.parent.name for file in files}
    return labels, {name: name[0] + RODS[int(name[2:4]) // 2] for name in labels}


@pytest.mark.parametrize("seed", range(16))
def test_random_changes_equal_a_fresh_run_or_are_refused(seed, tmp_path):
    random = np.random.default_rng(seed)
    run, options = RUNS[seed % len(RUNS)]
    images = write_classes(tmp_path / "images", count=8)
    labels, rods = labelled_rods(images)
    first = {"labels": write_table(tmp_path / "old.csv", labels, rods), "seed": 1}
    first |= TILINGS[random.integers(len(TILINGS))]
    if random.random() < 0.7:
        first["groups"] = "rod"
    if random.random() < 0.3:
        first["folds"] = 3
    run(images, tmp_path / "old", **options, **first)

    changes = {}
    has_images = seed % 4 == 0
    if random.random() < 0.5:
        changes["seed"] = 2
    if has_images:
        save(images / "a/01.png", texture(0, 77))
        save(images / "b/08.png", texture(1, 78))
        labels["b/08.png"], rods["b/08.png"] = "b", "b2"
    if random.random() < 0.5:
        labels |= {"a/06.png": "c", "a/07.png": "c"}
    are_regrouped = random.random() < 0.3
    if are_regrouped:
        rods["c/00.png"] = "c9"
    if random.random() < 0.4:
        changes["exclude"] = str(random.choice(["b/03.png", "c/07.png"]))
    changes["labels"] = write_table(tmp_path / "new.csv", labels, rods)
    run(images, tmp_path / "fresh", **options, **first | changes)

    if has_images:
        run(images, tmp_path / "new", reuse=tmp_path / "old", **options, **first | changes)
    else:
        if not are_regrouped:
            changes["labels"] = write_table(tmp_path / "labels-alone.csv", labels)
        moves_images = "seed" in changes or changes.get("exclude") == "b/03.png"
        if moves_images and ("tiles_per_image" in first or "conditions" in options):
            with pytest.raises(InputError, match="Give `images`"):
                run(None, tmp_path / "new", reuse=tmp_path / "old", **options, **changes)
            assert not (tmp_path / "new").exists()
            return
        run(None, tmp_path / "new", reuse=tmp_path / "old", **options, **changes)
    assert_same_store(tmp_path / "new", tmp_path / "fresh")


@pytest.mark.parametrize("change", [{"seed": 2}, {"exclude": "a/00.png"}])
def test_what_moves_random_tiles_needs_the_images(tmp_path, change):
    folder, tiles = write_classes(tmp_path / "images", count=4), {"tile": 16, "tiles_per_image": 2}
    cita_sweep.benchmark(folder, tmp_path / "old", methods="gldm", **tiles)
    with pytest.raises(InputError, match="moves the tiles"):
        cita_sweep.benchmark(reuse=tmp_path / "old", **change)


def test_halving_halves_even_if_the_whole_grid_can_be_reused(swept, images, tmp_path, log):
    cita_sweep.sweep(images, tmp_path / "fresh", **GRID, search="halving")
    log.clear()
    found = cita_sweep.sweep(images, tmp_path / "new", **GRID, search="halving", reuse=swept)
    assert found.dropped_in_round.any()
    assert "Round 1: 6 settings" in log.text
    assert set(re.findall(r"To compute: (\d+)", log.text)) == {"0"}
    assert_same_store(tmp_path / "new", tmp_path / "fresh")


def test_an_automatic_count_of_folds_is_chosen_again_and_a_typed_one_stays(tmp_path):
    images = write_classes(tmp_path / "images", count=6)
    labels, _ = labelled_rods(images)
    mended = write_table(tmp_path / "mended.csv", labels | {"a/00.png": "b"})
    for name, typed, expected in (("automatic", None, 5), ("typed", 3, 3)):
        cita_sweep.benchmark(images, tmp_path / name, methods="gldm", folds=typed)
        found = cita_sweep.benchmark(reuse=tmp_path / name, labels=mended)
        assert found.sizes["fold"] == expected


def test_an_image_that_may_link_two_others_is_not_left_out_without_the_pixels(tmp_path):
    images = write_classes(tmp_path / "images", count=4, shape=(64, 64))
    strip = texture(0, 9, (64, 96))
    for at, left in enumerate((0, 16, 32)):
        save(images / f"a/crop{at}.png", strip[:, left : left + 64])
    old = cita_sweep.benchmark(images, tmp_path / "old", methods="gldm")
    assert len(set(old.group_index.values[4:7])) == 1
    with pytest.raises(InputError, match=r"related only through a/crop1\.png"):
        cita_sweep.benchmark(reuse=tmp_path / "old", exclude="a/crop1.png")


def test_a_fault_in_the_new_column_of_groups_is_not_passed_over(tmp_path):
    images = write_classes(tmp_path / "images", count=8)
    labels, rods = labelled_rods(images)
    table = write_table(tmp_path / "labels.csv", labels, rods)
    cita_sweep.benchmark(images, tmp_path / "old", methods="gldm", labels=table, groups="rod")
    write_table(table, labels, rods | {"a/00.png": ""})
    with pytest.raises(InputError, match=r"a/00\.png"):
        cita_sweep.benchmark(reuse=tmp_path / "old", labels=table)


def test_a_store_without_the_names_of_its_groups_keeps_its_folds_or_warns(tmp_path):
    old = DATA / "format-4/grouped.zarr.zip"
    with warnings.catch_warnings(record=True, action="always") as given:
        same = cita_sweep.benchmark(reuse=old, priors="equal")
    assert not [warning for warning in given if "names of its groups" in str(warning.message)]
    np.testing.assert_array_equal(same.fold_part, cita_sweep.open_store(old).fold_part)
    with pytest.warns(DataWarning, match="does not record the names of its groups"):
        other = cita_sweep.benchmark(reuse=old, seed=3)
    assert "group_name" not in other
