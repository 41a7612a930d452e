"""No store or model gets code imported unless the user names that code."""

import json
import shutil
import sys

import numcodecs
import numpy as np
import pytest
from helpers import invoke

import cita_sweep
from cita_sweep.errors import DataWarning, InputError
from cita_sweep.store.integrity.trust import imported_code, stored_methods

OWN = "counting:Filters"
FOREIGN = "foreign_method:Filters"


@pytest.fixture
def is_imported(tmp_path, monkeypatch):
    """Offers the module of FOREIGN, and says whether anything has imported it."""
    (tmp_path / "foreign_method.py").write_text("from counting import Filters")
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda: "foreign_method" in sys.modules
    sys.modules.pop("foreign_method", None)


@pytest.fixture(scope="module")
def made(images, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    cita_sweep.sweep(images, folder / "sweep.zarr", method=OWN, grid={"count": [2, 3]}, folds=3)
    cita_sweep.benchmark(images, folder / "benchmark.zarr", methods=f"{OWN}+gldm", folds=3)
    return folder


def rewrite(path, **attributes):
    root = json.loads(path.read_text())
    root["attributes"].update(attributes)
    path.write_text(json.dumps(root))


def foreign_copy(made, tmp_path, kind):
    store = shutil.copytree(made / f"{kind}.zarr", tmp_path / f"{kind}.zarr")
    root = store / "zarr.json"
    root.write_text(root.read_text().replace(OWN, FOREIGN))
    return store


@pytest.mark.parametrize("kind", ["sweep", "benchmark"])
def test_reading_imports_nothing(made, tmp_path, is_imported, kind):
    store = foreign_copy(made, tmp_path, kind)
    for command in ("info", "info --json", "info --config", "verify", "verify --repair"):
        invoke(*command.split(), store)
    for table in ("summary", "predictions", "errors"):
        invoke("export", store, "--table", table, "--out", tmp_path / "table.csv")
    invoke("report", store, "--out", tmp_path / "report.html")
    cita_sweep.open_store(store).load()
    assert not is_imported()


@pytest.mark.parametrize("kind", ["sweep", "benchmark"])
def test_a_store_is_not_repaired_resumed_or_reused_with_its_code(
    made, images, tmp_path, is_imported, kind
):
    store = foreign_copy(made, tmp_path, kind)
    assert "trust" in invoke(kind, "--reuse", store, "--out", tmp_path / "new", code=2).stderr
    method = "--method=lbp" if kind == "sweep" else "--methods=lbp"
    invoke(kind, images, method, "--out", store, code=2)
    with pytest.warns(DataWarning, match="Nothing is reused"):
        invoke(kind, images, method, "--reuse", store, "--out", tmp_path / "new", "--dry-run")
    shutil.rmtree(store / "features/c")
    rewrite(store / "zarr.json", trust=FOREIGN)
    for trust in ([], ["--trust", OWN]):
        assert f"--trust {FOREIGN}" in invoke("verify", store, "--repair", *trust, code=2).stderr
    assert not is_imported()


@pytest.mark.parametrize("command", ["benchmark", "train"])
def test_a_sweeps_choice_runs_only_with_trust(made, images, tmp_path, is_imported, command):
    store = foreign_copy(made, tmp_path, "sweep")
    arguments = (command, images, "--from-sweep", store, "--folds=3", "--out", tmp_path / "out")
    assert f"--trust {FOREIGN}" in invoke(*arguments, code=2).stderr
    assert not is_imported()
    invoke(*arguments, "--trust", FOREIGN, "--dry-run")
    assert is_imported()


def test_the_choices_of_a_reused_benchmarks_folds_need_trust(made, images, tmp_path, is_imported):
    store = tmp_path / "tuned.zarr"
    cita_sweep.benchmark(images, store, methods="gldm", folds=3)
    choices = [{"method": f"gldm={FOREIGN}", "folds": [0, 1, 2], "features": 0}]
    tuning = {"sweep": "gone.zarr", "shrinkage": None, "shares_images": True, "choices": choices}
    rewrite(store / "zarr.json", tuned={"gldm": tuning})
    with pytest.raises(InputError, match=f'`trust="{FOREIGN}"`'):
        cita_sweep.benchmark(reuse=store)
    assert not is_imported()


def test_a_trusted_store_is_repaired_where_the_user_says(made, tmp_path):
    store = shutil.copytree(made / "sweep.zarr", tmp_path / "sweep.zarr")
    shutil.rmtree(store / "features/c")
    assert "intact" in invoke("verify", store, "--repair", "--trust", OWN).stdout
    shutil.rmtree(store / "features/c")
    rewrite(store / "zarr.json", scheduler=str(tmp_path / "scheduler.json"))
    said = invoke("verify", store, "--repair", "--trust", OWN, code=2).stderr
    assert "made from other images or with other flags" in said


def test_a_map_is_repaired_only_with_trust_in_its_model(images, client, tmp_path):
    model, store = tmp_path / "model.json", tmp_path / "map.zarr"
    invoke("train", images, "--method", OWN, "--folds", 3, "--out", model)
    cita_sweep.map_image(model, images / "=1+1/00.png", store, trust=OWN)
    shutil.rmtree(store / "novelty/c")
    assert f"--trust {OWN}" in invoke("verify", store, "--repair", code=2).stderr
    assert "intact" in invoke("verify", store, "--repair", "--trust", OWN).stdout


def test_code_is_found_wherever_a_store_can_name_it():
    attributes = {
        "method": ["auto"],
        "settings": ["lbp", "a:A(n=1)"],
        "methods": ["mine=lbp+b:B", "outer=glcm+)inner=lbp+c:C"],
        "tuned": {"mine": {"choices": [{"method": "d:D"}]}, "other": {"choices": None}},
    }
    assert sorted(imported_code(stored_methods(attributes))) == ["a:A", "b:B", "c:C", "d:D"]


def test_pickled_arrays_are_never_read(store):
    pickled = {
        **{"zarr_format": 2, "shape": [10], "chunks": [10], "dtype": "<i4", "order": "C"},
        **{"compressor": {"id": "pickle"}, "filters": None, "fill_value": 0},
        "dimension_names": ["extra"],
        "attributes": {"_ARRAY_DIMENSIONS": ["extra"]},
    }
    root = json.loads((store / "zarr.json").read_text())
    root["consolidated_metadata"]["metadata"]["extra"] = pickled
    (store / "zarr.json").write_text(json.dumps(root))
    (store / "extra").mkdir()
    (store / "extra/0").write_bytes(numcodecs.Pickle().encode(np.arange(10, dtype="<i4")))
    with pytest.raises(InputError, match="pickled"):
        cita_sweep.open_store(store)
