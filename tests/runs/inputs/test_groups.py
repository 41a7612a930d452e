"""Related images stay in one fold, and a score says so where they cannot."""

import json
import shutil

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, HOSTILE, assert_same_store, invoke, load, save, texture, write_classes
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import cita_sweep
from cita_sweep import CitaClassifier, DataWarning
from cita_sweep.runs.inputs import grouping
from cita_sweep.scoring.splits.folds import folds_of_found_groups, stratified_folds

pytestmark = pytest.mark.usefixtures("client")
ONE_CELL = {"nu": 1, "gamma": 0.05, "iterations": 4}


def write_bursts(folder, names="ab", specimens=10):
    """Three views of each specimen. All are one kind of texture, so the labels mean nothing."""
    for number, name in enumerate(names):
        for specimen in range(specimens):
            surface = texture(0, 100 * number + specimen, (40, 40))
            views = surface[:32, :32], surface[2:34, 3:35] // 2, surface[:32, :32][::-1]
            for at, view in enumerate(views):
                save(folder / name / f"{at}-{specimen}.png", view)
    return folder


def specimens_of(result):
    return [name.replace("/0-", "/1-").replace("/2-", "/1-") for name in result.source.values]


def assert_whole(groups, folds):
    assert len(set(zip(groups, np.asarray(folds).tolist(), strict=True))) == len(set(groups))


@pytest.fixture(scope="module")
def bursts(tmp_path_factory):
    return write_bursts(tmp_path_factory.mktemp("bursts"))


@pytest.fixture
def no_search(monkeypatch):
    return lambda: monkeypatch.setattr(grouping, "find_relatives", None)


def test_by_default_views_of_one_specimen_stay_together(bursts):
    found = cita_sweep.benchmark(bursts, methods="cita-robust")
    assert_whole(specimens_of(found), found.test_fold)
    assert len(set(found.group_index.values)) == 20
    assert not found.within_specimens.any()
    flattered = cita_sweep.benchmark(bursts, methods="cita-robust", groups="none")
    assert found.success_rate.item() < 75 < 90 < flattered.success_rate.item()


def test_the_classifier_finds_the_same_groups(bursts):
    files = sorted(bursts.glob("*/*.png"))
    labels = [file.parent.name for file in files]
    found, ignored = (
        CitaClassifier("cita-robust", **options).fit(files, labels).model_.training
        for options in ({}, {"groups": "none"})
    )
    assert (found["groups"], ignored["groups"]) == (20, 60)
    assert found["success_rate"] < 75 < 90 < ignored["success_rate"]


def test_without_relatives_the_folds_are_those_of_no_groups(images):
    found, ignored = (cita_sweep.sweep(images, **ONE_CELL, groups=g) for g in ("auto", "none"))
    np.testing.assert_array_equal(found.fold_part, ignored.fold_part)


@given(st.lists(st.lists(st.integers(1, 6), min_size=2, max_size=12), min_size=2, max_size=5))
def test_found_groups_are_whole_and_spread_and_other_classes_keep_their_folds(sizes):
    sizes = [[1] * 12, *sizes]
    labels = np.repeat([f"c{n}" for n in range(len(sizes))], list(map(sum, sizes))).tolist()
    groups = np.repeat(np.arange(sum(map(len, sizes))), np.concatenate(sizes))
    folds = folds_of_found_groups(labels, None, 3, groups, quiet=True)
    assert_whole(groups.tolist(), folds.part)
    spread = pd.Series(folds.part).groupby(labels).nunique()
    assert spread.tolist() == [min(len(own), folds.count) for own in sizes]
    plain = stratified_folds(labels, folds.count, 3)
    np.testing.assert_array_equal(folds.part[:12], plain.part[:12])


def test_a_store_keeps_its_groups_and_lends_them(bursts, tmp_path, no_search):
    store = tmp_path / "s.zarr"
    cita_sweep.sweep(bursts, store, **ONE_CELL)
    before = shutil.copytree(store, tmp_path / "before.zarr")
    (store / "related_index/c/0").unlink()
    invoke("verify", store, "--repair")
    no_search()
    (store / "corroded_mass/c/0/0/0/0").unlink()
    cita_sweep.sweep(bursts, store, **ONE_CELL, groups="auto")
    assert_same_store(store, before)
    trained = invoke("train", bursts, "--from-sweep", store, "--out", tmp_path / "m.json")
    assert "nested" in trained.stdout
    with pytest.raises(
        cita_sweep.InputError, match="`groups`: the store has auto, this run has none"
    ):
        cita_sweep.sweep(bursts, store, **ONE_CELL, groups="none")


def test_an_older_store_resumes_with_its_own_folds_and_shrinkage(tmp_path, no_search):
    shutil.unpack_archive(DATA / "format-2/tiled.zarr.zip", store := tmp_path / "tiled.zarr")
    before = shutil.copytree(store, tmp_path / "before.zarr")
    for name in ("features", "fold_shrinkage", "predicted", "success_rate"):
        shutil.rmtree(store / name / "c")
    no_search()
    images = DATA / "format-1/images.zarr.zip"
    output = invoke("benchmark", images, "--tile=12", "--methods=gldm", "--out", store).stdout
    assert_same_store(store, before)
    assert "score within specimens" in output
    assert 'groups = "none"' in invoke("info", store, "--config").stdout


@pytest.mark.parametrize("groups", [None, "file"])
def test_one_plate_a_class_is_dealt_as_without_groups_and_says_so_everywhere(groups, tmp_path):
    for kind, name in enumerate(("=a", "b")):
        save(tmp_path / f"in/{name}.png", texture(8 * kind, 0, (96, 96)))
    options = {"tile": 16, "methods": "gldm"}
    with pytest.warns(DataWarning, match="within specimens for 2 classes"):
        found = cita_sweep.benchmark(
            tmp_path / "in", store := tmp_path / "s", groups=groups, **options
        )
    ignored = cita_sweep.benchmark(tmp_path / "in", groups="none", **options)
    np.testing.assert_array_equal(found.fold_part, ignored.fold_part)
    assert found.within_specimens.all()
    invoke("report", store, "--out", tmp_path / "report.html")
    for name in ("t.md", "t.tex", "t.csv"):
        invoke("export", store, "--out", tmp_path / name)
    model = tmp_path / "m.json"
    texts = [
        *((tmp_path / name).read_text() for name in ("report.html", "t.md", "t.tex", "t.csv")),
        invoke("info", store).stdout,
        invoke("train", tmp_path / "in", "--tile=16", "--method=gldm", "--out", model).stdout,
        invoke("info", model).stdout,
    ]
    assert all("within specimens" in text.replace("_", " ") for text in texts)
    assert json.loads(invoke("info", store, "--json").stdout)["within_specimens"]


def test_only_the_class_that_is_one_specimen_is_split(tmp_path):
    folder = write_bursts(tmp_path / "in")
    for index in range(10):
        save(folder / f"c/{index}.png", texture(5, 0, (48, 48))[index:, index:][:32, :32])
    with pytest.warns(DataWarning, match=r"1 class \('c'\)"):
        found = cita_sweep.sweep(folder, **ONE_CELL)
    assert found.within_specimens.values.tolist() == [False, False, True]
    assert_whole(specimens_of(found)[:60], found.test_fold[:60])
    assert len(set(found.test_fold.values[60:])) == 10


def test_file_and_plate_are_one_option_unless_a_column_is_named_file(tmp_path):
    folder = write_classes(tmp_path / "in", "ab", 4, (24, 48))
    options = {**ONE_CELL, "tile": 24, "folds": 2, "nested": False}
    first = cita_sweep.sweep(folder, tmp_path / "s", groups="plate", **options).load()
    assert_whole(first.source.values, first.test_fold)
    assert first.equals(cita_sweep.sweep(folder, tmp_path / "s", groups="file", **options).load())
    rows = [f"{name}/{at:02}.png,{name},{name}{at // 2}" for name in "ab" for at in range(4)]
    for header, count in (("path,label,file", 4), ("path,label,day", 8)):
        (table := tmp_path / "labels.csv").write_text("\n".join([header, *rows]))
        found = cita_sweep.sweep(folder, labels=table, groups="file", **options)
        assert len(set(found.group_index.values)) == count


def test_given_groups_are_respected_and_relatives_across_them_reported(bursts, tmp_path):
    pattern = r"(?P<group>\d)-"  # by view, which cuts across every specimen
    with pytest.warns(DataWarning, match=r"in different groups.*20 sets: a/0-0.png ~ a/1-0.png"):
        found = cita_sweep.sweep(bursts, tmp_path / "s", **ONE_CELL, name_pattern=pattern, folds=3)
    assert_whole([name[2] for name in found.source.values], found.test_fold)
    assert "60 had a relative in training" in invoke("info", tmp_path / "s").stdout


def test_relatives_across_a_given_split_are_reported(tmp_path):
    folder = write_bursts(tmp_path / "in/train")
    for at, name in enumerate("ab"):
        save(tmp_path / f"in/test/{name}/new.png", texture(1, at, (32, 32)))
        shutil.move(folder / f"{name}/2-0.png", tmp_path / f"in/test/{name}")
    with pytest.warns(DataWarning, match="both sides of the given split.*2 sets"):
        found = cita_sweep.sweep(tmp_path / "in", **ONE_CELL, split="given", groups="auto")
    trained = found.sel(image=found.test_fold < 0)
    assert_whole(specimens_of(trained), trained.fold_part)
    with pytest.warns(DataWarning, match="both sides of the given split"):
        invoke("inspect", tmp_path / "in")


def test_inspect_shows_the_groups_and_its_table_can_be_passed_back(tmp_path):
    folder = write_bursts(tmp_path / "in", ("-1", HOSTILE))
    shutil.move(folder / "-1/2-0.png", folder / HOSTILE / "odd.png")
    sheet, table = tmp_path / "groups.png", tmp_path / "groups.csv"
    output = invoke("inspect", folder, "--group-sheet", sheet, "--group-table", table).stdout
    assert "20: 60 related files form 20 groups of up to 3" in output
    assert f"different labels:\n  -1/1-0.png (-1) ~ {HOSTILE}/odd.png" in output
    assert np.asarray(Image.open(sheet)).std() > 20
    assert "'-1" in table.read_text()  # no formula
    found = cita_sweep.sweep(folder, **ONE_CELL, labels=table, groups="group", folds=5)
    assert found.class_name.values.tolist() == ["-1", HOSTILE]
    np.testing.assert_array_equal(found.group_index, found.related_index)
    assert "may hold your edits" in invoke("inspect", folder, "--group-table", table, code=2).stderr


def test_workers_find_what_threads_find(bursts, monkeypatch, client):
    here = cita_sweep.sweep(bursts, **ONE_CELL)
    pixels = np.array([Image.open(bursts / name) for name in here.source.values])
    lazy = cita_sweep.sweep(
        da.from_array(pixels, (7, 32, 32)), labels=here.label.values, **ONE_CELL
    )
    monkeypatch.setattr("cita_sweep.engine.placement.MOST_TO_SEARCH", 10)
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    cita_sweep.sweep(bursts, **ONE_CELL, dry_run=True)  # which computes nothing else
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) != before
    for found in (lazy, cita_sweep.sweep(bursts, **ONE_CELL)):
        np.testing.assert_array_equal(found.group_index, here.group_index)


def test_the_papers_rotation_protocol_still_runs_by_default(bursts, tmp_path):
    invoke(
        "benchmark",
        bursts,
        "--methods=glcm",
        "--conditions=rotation-paper",
        "--out",
        tmp_path / "b",
    )
    assert load(tmp_path / "b").success_rate.notnull().all()
