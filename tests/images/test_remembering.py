"""Stores, models and ingested sets keep the image options with which they were made."""

import numpy as np
import pytest
from helpers import DATA, assert_same_store, invoke, load, texture
from image_files import read, read_with_warnings, tiff, write

import cita_sweep
from cita_sweep import InputError
from cita_sweep.images import collection
from cita_sweep.images.options import Decoding
from cita_sweep.runs.inputs.ingest import ingest

RULES = {"channel": "GFP", "crop": "bottom=6"}
PATTERN = "(?P<label>[a-z]+)-(?P<group>[a-z])-"
FLAGS = ["--channel=GFP", "--crop=bottom=6", "--exclude=*-9.tif", "--exclude=x-*"]
GRID = ["--nu=1", "--gamma=0.05", "--iterations=4", "--folds=2", "--no-nested"]


def scan(picture):
    """`picture` as the second of two channels, above a white bar."""
    planes = np.pad([picture[::-1] // 2, picture], ((0, 0), (0, 6), (0, 0)), constant_values=255)
    return tiff(planes, ome=True, metadata={"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}})


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    files = {
        f"{label}/{group}/{label}-{group}-{n}.tif": scan(texture(kind, 3 * ord(group) + n))
        for label, kind in (("fine", 0), ("rough", 9))
        for group in "pq"
        for n in range(3)
    }
    strays = {"fine/p/fine-p-9.tif": b"", "x-1.tif": b""}
    return write(tmp_path_factory.mktemp("scans"), files | strays)


@pytest.mark.parametrize("grouping", ["--groups=folder", f"--name-pattern={PATTERN}"])
def test_a_store_repeats_itself_and_keeps_groups_whole(scans, client, tmp_path, grouping):
    first, second, config = (tmp_path / name for name in ("a.zarr", "b.zarr", "run.toml"))
    invoke("sweep", scans, "--out", first, *FLAGS, *GRID, grouping)
    stored = load(first)
    folders = [name.rpartition("/")[0] for name in stored.source.values]
    assert len(set(zip(folders, stored.test_fold.values, strict=True))) == 4
    config.write_text(invoke("info", first, "--config").stdout)
    next(path for path in first.glob("predicted/c/**/*") if path.is_file()).unlink()
    invoke("verify", first, "--repair")
    invoke("sweep", "--config", config, "--out", second)
    assert_same_store(first, second)
    assert (
        "--crop" in invoke("sweep", "--config", config, "--out", first, "--crop=1", code=2).stderr
    )


def test_a_model_crops_and_chooses_the_channel(scans, client, tmp_path):
    model = tmp_path / "model.json"
    invoke("train", scans, "--out", model, "--method=glcm", "--folds=2", "--groups=folder", *FLAGS)
    write(tmp_path, {"new/1.tif": scan(texture(0, 1)), "new/2.tif": scan(texture(9, 1))})
    ingest(str(tmp_path / "new"), str(tmp_path / "set.zarr"), name_pattern="(?P<label>.)", **RULES)
    table = invoke("predict", model, tmp_path / "new", "--csv").stdout
    assert [line.split(",")[1] for line in table.split()[1:]] == ["fine", "rough"]
    assert invoke("predict", model, tmp_path / "set.zarr", "--csv").stdout == table


def test_an_ingested_set_is_cropped_once(scans, tmp_path):
    options = {"exclude": ["*-9.tif", "x-*"], "groups": "folder", **RULES}
    ingest(str(scans), packed := str(tmp_path / "set.zarr"), **options)
    original = read(scans, **options)
    for again in (read(packed), read(packed, **RULES)):
        assert (again.fingerprint, again.decoding) == (original.fingerprint, Decoding(**RULES))
        assert again.grouped
    more = {"crop": "bottom=8,left=1"}
    assert read(packed, **more).fingerprint == read(scans, **options | more).fingerprint
    for other in ({"crop": "bottom=2"}, {"channel": "DAPI"}):
        with pytest.raises(InputError, match="was ingested with"):
            read(packed, **other)
    regrouped, _ = read_with_warnings(packed, name_pattern=PATTERN, include="p")
    assert [sample.annotation.group for sample in regrouped.samples] == ["p"] * 6


def test_arrays_are_cropped_too(client):
    images = np.stack([texture(kind, n) for kind in (0, 9) for n in range(4)])
    options = {"labels": list("aaaabbbb"), "nu": 1, "gamma": 0.05, "iterations": 4, "folds": 2}
    cropped, cut = (
        cita_sweep.sweep(array, crop=crop, nested=False, **options)
        for array, crop in ((images, {"top": 2}), (images[:, 2:], None))
    )
    np.testing.assert_array_equal(cropped.corroded_mass, cut.corroded_mass)


def test_an_ingested_set_of_format_2_opens():
    """Written when the format was introduced. Never regenerate it."""
    found = read(DATA / "format-2/images.zarr.zip")
    assert (found.decoding, found.grouped) == (Decoding(**RULES), True)
    assert [s.annotation.group for s in found.samples] == ["a/p", "a/q", "b/p", "b/q"]
    pictures = collection.load(found.reader, found.decoding, found.samples, colour=False)
    np.testing.assert_array_equal(np.ravel(pictures), np.arange(256))
