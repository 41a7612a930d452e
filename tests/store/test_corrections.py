"""A table of corrected labels, and the command that goes with it, work for every kind of run."""

import shlex

import numpy as np
import pytest
from helpers import invoke, load, write_classes

import cita_sweep
from cita_sweep.io.text_tables import to_csv
from cita_sweep.store.exports.corrections import TABLE_NAME, Corrections
from cita_sweep.store.results import open_results

RUNS = {
    "tiles": (cita_sweep.sweep, {"nu": 1, "gamma": 0.05, "iterations": 2, "tile": 12}),
    "own code": (cita_sweep.sweep, {"method": "differences:Steps", "grid": {"step": [1, 2]}}),
    "groups": (cita_sweep.benchmark, {"methods": "differences:Steps,glcm", "groups": "rod"}),
    "split": (cita_sweep.benchmark, {"methods": "glcm", "split": "given"}),
}


@pytest.mark.parametrize("kind", RUNS)
def test_the_command_scores_the_table_without_the_images(kind, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    images, (run, options) = write_classes(tmp_path / "images", count=8), RUNS[kind]
    rows = (
        f"{name}/{at:02}.png,{name},{name}{at // 2},{'test' if at < 2 else 'train'}\n"
        for name in "abc"
        for at in range(8)
    )
    (tmp_path / "labels.csv").write_text("file,label,rod,split\n" + "".join(rows))
    folds = {} if kind == "split" else {"folds": 3}
    old = run(images, "my run.zarr", labels="labels.csv", **folds, **options)
    images.rename(tmp_path / "gone")

    corrections = Corrections.parse(open_results("my run.zarr"), "3:1,5:2,5:0")
    (tmp_path / f"{TABLE_NAME}.csv").write_text(to_csv(corrections.table()))
    invoke(*shlex.split(corrections.command())[1:])
    new = load(tmp_path / "my run-corrected.zarr")
    expected = np.where(old.source == old.source[3], "b", old.label)
    np.testing.assert_array_equal(new.label, expected)
    np.testing.assert_array_equal(new.group_index, old.group_index)
    np.testing.assert_array_equal(new.test_fold >= 0, old.test_fold >= 0)


@pytest.mark.parametrize("text", ["1", "1:3", "-1:0", "30:0", "0:-2", "a:b", "1:1:1"])
def test_what_the_store_lacks_is_refused(swept, text):
    with pytest.raises(ValueError):  # noqa: PT011
        Corrections.parse(open_results(swept), text)
