import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from helpers import (
    GRID,
    HOSTILE,
    assert_same_store,
    flags,
    invoke,
    load,
    run,
    serving,
    snapshot,
    texture,
    work_left,
)  # fmt: skip

import cita_sweep
from cita_sweep import InputError, open_store
from cita_sweep.io import text_tables
from cita_sweep.store.results import open_results

pytestmark = pytest.mark.usefixtures("client")


def test_the_command_of_a_zip_writes_a_folder(swept, tmp_path):
    invoke("export", swept, "--out", tmp_path / "s.zarr.zip")
    assert "--out s.zarr " in open_results(tmp_path / "s.zarr.zip").command()


def test_a_zip_opens_here_over_http_and_in_plain_xarray(swept, tmp_path):
    invoke("export", swept, "--out", tmp_path / "s.zarr.zip")
    shutil.copytree(swept, tmp_path / "s.zarr")
    with zarr.storage.ZipStore(tmp_path / "s.zarr.zip") as zipped:
        assert_same_store(zipped, swept)
    with serving(tmp_path) as (url, _):
        for location in (tmp_path / "s.zarr.zip", f"{url}/s.zarr.zip", f"{url}/s.zarr"):
            assert open_store(location).load(scheduler="sync").equals(load(swept))
            assert "intact" in invoke("verify", location).stdout
        assert "cannot be written" in invoke("sweep", "x", "--out", f"{url}/s.zarr", code=2).stderr


def test_a_scores_only_copy(swept, images, tmp_path):
    invoke("export", swept, "--scores-only", "--out", tmp_path / "small.zarr")
    xr.testing.assert_equal(
        load(tmp_path / "small.zarr"),
        load(swept).drop_vars(["corroded_mass", "preview", "thumbnail", "thumbnail_shape"]),
    )
    invoke("verify", tmp_path / "small.zarr")
    assert (
        "scores-only"
        in invoke("sweep", images, *flags(out=tmp_path / "small.zarr", **GRID), code=2).stderr
    )
    assert "exists" in invoke("export", swept, "--out", tmp_path / "small.zarr", code=2).stderr


@pytest.mark.parametrize(("suffix", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
@pytest.mark.parametrize(
    ("table", "variable"), [("scores", "success_rate"), ("features", "corroded_mass")]
)
def test_tidy_tables_hold_the_stores_numbers(swept, tmp_path, suffix, read, table, variable):
    invoke("export", swept, "--table", table, "--out", tmp_path / f"t.{suffix}")
    expected = load(swept)[variable]
    found = read(tmp_path / f"t.{suffix}").set_index(list(expected.dims))[variable].to_xarray()
    np.testing.assert_allclose(found, expected, rtol=1e-14)


def test_labels_stay_text_in_every_format(benchmarked, tmp_path):
    texts = {}
    for suffix in ("csv", "md", "tex"):
        invoke("export", benchmarked, "--table", "classes", "--out", tmp_path / f"t.{suffix}")
        texts[suffix] = (tmp_path / f"t.{suffix}").read_text()
    assert {row["label"] for row in csv.DictReader(io.StringIO(texts["csv"]))} == {
        HOSTILE,
        "'=1+1",
        "a_b&c $$x$$",
    }
    assert r"\<img src=x onerror=alert(1)\>" in texts["md"]
    assert r"a\_b\&c \$\$x\$\$" in texts["tex"]
    assert text_tables.to_csv(pd.DataFrame({"@a": ["-b"], "n": [-1.5]})) == "'@a,n\n'-b,-1.5\n"


def test_an_ingested_set_gives_the_same_store(swept, images, tmp_path):
    invoke("ingest", images, "--out", tmp_path / "data.zarr")
    cita_sweep.sweep(tmp_path / "data.zarr", tmp_path / "s.zarr", **GRID, block_size=7)
    assert_same_store(tmp_path / "s.zarr", swept)
    assert "30 images" in invoke("inspect", tmp_path / "data.zarr").stdout
    assert "exists" in invoke("ingest", images, "--out", tmp_path / "s.zarr", code=2).stderr
    (tmp_path / "data.zarr/pixels/c/0").unlink()
    with pytest.raises(InputError, match="ingest the images again"):
        cita_sweep.sweep(tmp_path / "data.zarr", **GRID)


def test_an_ingested_set_remembers_its_range_colour_and_tiles(tmp_path):
    for kind in range(2):
        plate = np.dstack([texture(kind, c, (1300 + kind, 900)) for c in range(3)])  # spans chunks
        (tmp_path / "in").mkdir(exist_ok=True)
        np.save(tmp_path / f"in/D{kind}.npy", plate * np.uint16(16))
    rules = {"tile": 300, "value_range": "0:4080"}
    invoke(
        "ingest", tmp_path / "in", "--out", tmp_path / "data.zarr", "--tile=300", "--range=0:4080"
    )
    grid = {"nu": 1, "gamma": 0.05, "iterations": 3, "colour": "rgb"}
    packed = cita_sweep.sweep(tmp_path / "data.zarr", **grid)
    xr.testing.assert_equal(packed, cita_sweep.sweep(tmp_path / "in", **grid, **rules))
    assert packed.attrs["value_range"] == [0, 4080]


@pytest.mark.slow
def test_images_and_stores_on_s3(s3, swept, images, tmp_path):
    s3.pipe({f"bucket/in/{name}": (images / name).read_bytes() for name in snapshot(images)})
    command = ("sweep", "s3://bucket/in", *flags(out="s3://bucket/s.zarr", workers=1, **GRID))
    first = run(*command)
    s3.rm("bucket/s.zarr/corroded_mass/c/0/1/1/0")
    assert work_left(run(*command).stderr) == (1, 0)
    run("export", "s3://bucket/s.zarr", "--out", tmp_path / "copy.zarr")
    assert_same_store(tmp_path / "copy.zarr", swept)
    assert (
        "hush" not in first.stderr + first.stdout + (tmp_path / "copy.zarr/zarr.json").read_text()
    )
    assert "hush" not in run("info", "s3://id:hush/hush@bucket/s.zarr", code=2).stderr


def test_credentials_in_an_address_reach_neither_attributes_nor_logs(images, tmp_path, log):
    shutil.make_archive(tmp_path / "in", "zip", images)
    with serving(tmp_path) as (url, _):
        secret = url.replace("//", "//me:hush@")
        result = invoke("sweep", f"{secret}/in.zip?token=hush", *flags(out=tmp_path / "s", **GRID))
        failure = invoke("sweep", f"{secret}/no.zip?token=hush", "--out", tmp_path / "t", code=2)
    assert load(tmp_path / "s").attrs["images"] == f"{url}/in.zip"
    assert (
        "hush"
        not in result.output + failure.output + log.text + (tmp_path / "s/zarr.json").read_text()
    )


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_on_s3_is_read_in_place(s3, images, tmp_path, kind):
    archive = Path(shutil.make_archive(tmp_path / "in", kind, images))
    s3.pipe(f"bucket/{archive.name}", archive.read_bytes())
    assert "30 images" in run("inspect", f"s3://bucket/{archive.name}").stdout
