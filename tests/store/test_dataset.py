"""What a store gives other tools, and takes from them."""

import json
import shutil
import zipfile

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import DATA, invoke
from sklearn.model_selection import StratifiedShuffleSplit

from cita_sweep import open_store

SAMPLES = sorted(DATA.glob("format-4/*.zarr.zip")) + sorted(DATA.glob("format-3/[bs]*.zarr.zip"))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_kind_of_store_goes_to_netcdf_and_back(path, tmp_path):
    dataset = open_store(path).load(scheduler="sync")
    dataset.to_netcdf(tmp_path / "copy.nc")
    copy = xr.load_dataset(tmp_path / "copy.nc")
    assert set(copy.variables) == set(dataset.variables)
    for name, variable in dataset.variables.items():
        np.testing.assert_array_equal(copy[name], variable, err_msg=name)
    for name, value in dataset.attrs.items():
        saved = copy.attrs[name]
        is_json = isinstance(saved, str) and not isinstance(value, str)
        assert (json.loads(saved) if is_json else saved) == value


def test_a_lazy_selection_goes_to_netcdf_too(swept, tmp_path):
    with dask.config.set(scheduler="sync"):  # xarray cannot write netCDF 3 from the test cluster
        open_store(swept).isel(nu=0).to_netcdf(tmp_path / "part.nc")
    assert "=1+1" in xr.load_dataset(tmp_path / "part.nc").label.values


def test_scikit_learn_takes_the_labels(swept):
    label = open_store(swept).label
    for given in (label, label.values):
        _, test = next(StratifiedShuffleSplit(test_size=6, random_state=0).split(given, given))
        assert np.unique(label.values[test], return_counts=True)[1].tolist() == [2, 2, 2]


@pytest.mark.parametrize("levels", [1, 2])
def test_a_store_may_be_zipped_with_its_folder(swept, tmp_path, levels):
    above = swept.parents[levels - 1]
    archive = shutil.make_archive(tmp_path / "run", "zip", above, swept.relative_to(above))
    with zipfile.ZipFile(archive, "a") as file:
        file.writestr("__MACOSX/._sweep.zarr", "from the Finder")
    assert "complete and intact" in invoke("verify", archive).stdout
    assert open_store(archive).success_rate.equals(open_store(swept).success_rate)
