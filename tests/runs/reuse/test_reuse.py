"""Features are taken wherever the pixels and the setting are the same."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import GRID, assert_same_store, invoke, load, save, texture, work_left, write_classes

import cita_sweep
from cita_sweep import InputError
from cita_sweep.errors import DataWarning
from cita_sweep.runs.models.train import train

pytestmark = pytest.mark.usefixtures("client")
DATA = Path(__file__).parents[2] / "data"
QUICK = {"folds": 3, "block_size": 8}


class Counted:
    """A method, and the number of times that it has run since that was last asked."""

    def __init__(self, folder):
        self.log = folder / "calls"
        self.method = f"counting:Filters(log='{self.log}')"

    def calls(self):
        count = self.log.stat().st_size if self.log.exists() else 0
        self.log.unlink(missing_ok=True)
        return count


@pytest.fixture
def counted(tmp_path):
    return Counted(tmp_path)


@pytest.fixture
def folder(tmp_path):
    return write_classes(tmp_path / "images")


def test_mended_labels_extract_nothing_and_new_images_only_their_own(
    folder, counted, tmp_path, log
):
    options = {"method": counted.method, "grid": {"count": [2, 3], "iterations": [1, 2]}, **QUICK}
    cita_sweep.sweep(folder, tmp_path / "old", **options)
    (folder / "a/03.png").rename(folder / "c/moved.png")
    counted.calls()
    cita_sweep.sweep(folder, tmp_path / "mended", reuse=tmp_path / "old", **options)
    assert counted.calls() == 0
    assert "Reused 60 of 60 rows" in log.text
    for kind, name in enumerate("abc"):
        save(folder / name / "04-new.png", texture(kind, 99))
    cita_sweep.sweep(folder, tmp_path / "more", reuse=tmp_path / "mended", **options)
    assert counted.calls() == 3 * 2
    cita_sweep.sweep(folder, tmp_path / "fresh", **options)
    assert_same_store(tmp_path / "more", tmp_path / "fresh")


def test_noise_is_taken_only_for_images_that_keep_their_number(folder, tmp_path, log):
    options = {"methods": "glcm", "conditions": "clean,gaussian:5", **QUICK}
    cita_sweep.benchmark(folder, tmp_path / "old", **options)
    save(folder / "b/04.png", texture(1, 98))
    save(folder / "c/00-new.png", texture(2, 99))
    options["methods"] = "renamed=glcm"
    new = cita_sweep.benchmark(folder, tmp_path / "new", reuse=tmp_path / "old", **options)
    assert f"Reused {29 + 19} of 62 rows" in log.text
    cita_sweep.benchmark(folder, tmp_path / "fresh", **options)
    assert_same_store(tmp_path / "new", tmp_path / "fresh")
    assert new.extraction_seconds[0, 0, 0] == load(tmp_path / "old").extraction_seconds[0, 0, 0]


def test_the_papers_curves_serve_any_count_of_iterations(images, tmp_path, log):
    grid = {"nu": 1, "gamma": "0.05", "iterations": 6, "nested": False, **QUICK}
    cita_sweep.sweep(images, tmp_path / "plain", **grid)
    cita_sweep.sweep(images, tmp_path / "both", polarity="both", **grid)
    methods = ["cita(gamma=0.050, iterations=4)", "corrosion(iterations=5, polarity=both)"]
    stores = [tmp_path / "plain", tmp_path / "both"]
    new = cita_sweep.benchmark(images, tmp_path / "new", methods=methods, reuse=stores, **QUICK)
    assert "Reused 60 of 60 rows" in log.text
    assert (new.extraction_seconds > 0).all()
    cita_sweep.benchmark(images, tmp_path / "fresh", methods=methods, **QUICK)
    assert_same_store(tmp_path / "new", tmp_path / "fresh")
    log.clear()
    grid |= {"iterations": 3, "polarity": "both"}
    back = cita_sweep.sweep(images, reuse=tmp_path / "new", **grid)
    assert work_left(log.text)[0] == 0
    np.testing.assert_array_equal(back.corroded_mass, load(stores[1]).corroded_mass[:, :, :, :3])


def test_what_is_damaged_or_lost_is_computed(images, swept, store, tmp_path, log):
    (store / "corroded_mass/c/0/0/0/0").write_bytes(b"damaged")
    (store / "corroded_mass/c/1/1/0/0").unlink()
    (store / "thumbnail/c/0/0/0/0").unlink()
    log.clear()
    cita_sweep.sweep(images, tmp_path / "new", **GRID, reuse=store, block_size=15)
    assert "Reused 160 of 180 rows" in log.text
    assert_same_store(tmp_path / "new", swept)
    with pytest.raises(InputError, match="or is lost"):
        cita_sweep.sweep(reuse=store)


def test_changed_code_and_other_pixels_are_named(images, swept, counted, tmp_path):
    cita_sweep.benchmark(images, tmp_path / "old", methods=[counted.method], **QUICK)
    root = tmp_path / "old/zarr.json"
    root.write_text(root.read_text().replace('"code": "', '"code": "0'))
    with pytest.warns(DataWarning, match="code or network has changed"):
        cita_sweep.benchmark(images, methods=[counted.method], reuse=root.parent, dry_run=True)
    with pytest.warns(DataWarning, match="none of these pixels"):
        cita_sweep.sweep(images, **GRID, reuse=swept, crop=1, dry_run=True)


def test_training_reuses_its_sweep_and_what_it_kept(folder, counted, tmp_path):
    sweep, kept = tmp_path / "sweep", tmp_path / "kept"
    cita_sweep.sweep(folder, sweep, method=counted.method, **QUICK)
    counted.calls()
    train(
        folder,
        tmp_path / "a.json",
        from_sweep=sweep,
        trust="counting:Filters",
        keep_features=kept,
        **QUICK,
    )
    assert counted.calls() <= 1  # the example that gives the length of a vector
    assert "missing" in invoke("info", kept).stdout
    invoke("report", kept, "--out", tmp_path / "report.html")
    (folder / "a/03.png").rename(folder / "c/moved.png")
    method = load(kept).attrs["methods"][0]
    again = train(folder, tmp_path / "b.json", method, reuse=kept, **QUICK)
    assert counted.calls() <= 1
    fresh = train(folder, tmp_path / "c.json", method, **QUICK)
    np.testing.assert_array_equal(again.weights, fresh.weights)


def test_a_refused_resume_gives_a_command_that_reuses(folder, tmp_path, log):
    arguments = ("benchmark", folder, "--out", tmp_path / "b.zarr", "--methods=glcm", "--folds=3")
    invoke(*arguments)
    shutil.move(folder / "a/03.png", folder / "b/moved.png")
    words = shlex.split(invoke(*arguments, code=2).output.rpartition("still fit:")[2])
    invoke(*words[words.index("benchmark") :])
    assert "Reused 30 of 30 rows" in log.text
    assert (tmp_path / "b-2.zarr").exists()


@pytest.mark.filterwarnings("ignore::cita_sweep.errors.DataWarning")
@pytest.mark.parametrize(
    "name", ["1/sweep", "1/benchmark", "2/method-sweep", "2/tiled", "3/benchmark"]
)
def test_older_formats_are_scored_again(name):
    old = DATA / f"format-{name}.zarr.zip"
    before = cita_sweep.open_store(old)
    after = getattr(cita_sweep, before.attrs["kind"])(reuse=old)
    variable = "features" if "features" in before else "corroded_mass"
    np.testing.assert_array_equal(after[variable], before[variable])
