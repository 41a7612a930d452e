"""Files that earlier releases wrote. Never regenerate them."""

import json
import shutil

import pytest
import xarray as xr
from helpers import DATA, ROOT, invoke, load, save, texture
from image_files import read

import cita_sweep
from cita_sweep import open_store
from cita_sweep.store.results import open_results
from cita_sweep.store.schema import VARIABLES

pytestmark = pytest.mark.usefixtures("client")
IMAGES = DATA / "format-1/images.zarr.zip"
SAMPLES = [
    (folder, name)
    for folder in sorted(DATA.glob("format-*"))
    for name in json.loads((folder / "sums.json").read_text())
]


def unpacked(folder, name, tmp_path):
    shutil.unpack_archive(DATA / folder / f"{name}.zarr.zip", tmp_path / f"{name}.zarr")
    return tmp_path / f"{name}.zarr"


@pytest.mark.parametrize(("folder", "name"), SAMPLES, ids=lambda part: getattr(part, "name", part))
def test_a_stored_sample_opens_whole(folder, name, tmp_path):
    archive = folder / f"{name}.zarr.zip"
    stored = open_store(archive).load(scheduler="sync")
    expected = json.loads((folder / "sums.json").read_text())[name]
    sums = {key: float(found.sum()) for key, found in stored.items() if found.dtype.kind in "biuf"}
    assert sums == pytest.approx(expected)
    assert set(stored.class_name.values) == {"a", "b"}
    for command in ("info", "verify"):
        invoke(command, archive)
    if name != "map":
        invoke("report", archive, "--out", tmp_path / "report.html")


@pytest.mark.parametrize(
    ("folder", "name"),
    [s for s in SAMPLES if s[1] != "map"],
    ids=lambda part: getattr(part, "name", part),
)
def test_an_unfinished_sample_resumes_to_the_same_numbers(folder, name, tmp_path):
    store = unpacked(folder, name, tmp_path)
    before = load(store).drop_vars("extraction_seconds", errors="ignore")
    for variable in open_results(store).store.layout.variables("features", "scores", "summary"):
        shutil.rmtree(store / variable.name / "c", ignore_errors=True)
    invoke("verify", store, "--repair", "--images", IMAGES)
    xr.testing.assert_allclose(load(store).drop_vars("extraction_seconds", errors="ignore"), before)


def test_a_sweep_of_format_1_is_brought_up_to_date_by_reuse(tmp_path, log):
    old = unpacked("format-1", "sweep", tmp_path)
    options = open_results(old).configuration() | {"images": IMAGES}
    with pytest.raises(cita_sweep.InputError, match="--reuse this one"):
        cita_sweep.sweep(out=old, search="halving", **options)
    new = cita_sweep.sweep(reuse=old, **options)
    assert "To compute: 0 of" in log.text
    for name, values in load(old).items():
        xr.testing.assert_equal(new[name], values)
    assert new.balanced_success_rate.notnull().all()


def test_an_ingested_set_of_format_3_has_the_images_of_format_1():
    old, new = (read(DATA / f"format-{number}/images.zarr.zip") for number in (1, 3))
    assert new.fingerprint == old.fingerprint


def test_a_model_of_format_1_predicts(tmp_path):
    save(tmp_path / "new/x.png", texture(8, 99))
    output = invoke("predict", DATA / "format-1/model.json", tmp_path / "new", "--csv").stdout
    assert "x.png,b," in output


def test_a_newer_format_is_refused(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] += 1
    (store / "zarr.json").write_text(json.dumps(root))
    assert "Upgrade" in invoke("info", store, code=2).stderr


def test_the_format_page_lists_every_variable():
    page = (ROOT / "docs/store-format.md").read_text()
    for variable in {variable for variables in VARIABLES.values() for variable in variables}:
        assert f"| `{variable.name}` | {', '.join(variable.dims)} | {variable.dtype} |" in page
