"""This module opens a store as an xarray Dataset."""

import json
import os
from typing import Any

import numpy as np
import xarray as xr

from cita_sweep.errors import warn
from cita_sweep.io import zarr_groups
from cita_sweep.store.results import MapResults, open_snapshot


def open_store(location: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep, benchmark or map lazily, from a folder, a `.zarr.zip` or a URL.

    Unlike `xarray.open_zarr`, this refuses a store that has lost chunks, which would read as NaN.
    """
    snapshot = open_snapshot(location)
    snapshot.require_whole()
    if snapshot.loss:
        warn(snapshot.loss)
    stored = xr.open_zarr(zarr_groups.zarr_store(snapshot.location))
    variables = {  # scikit-learn and netCDF do not know NumPy's own type for text
        name: variable.astype(object) if variable.dtype.kind == "T" else variable
        for name, variable in stored.variables.items()
    }
    dataset = StoreDataset(variables, attrs=stored.attrs).set_coords(list(stored.coords))
    if "descriptor" in dataset.coords:
        names = dataset["descriptor"].values.astype(object)
        dataset = dataset.assign_coords(descriptor=("method", names)).set_xindex("descriptor")
    return dataset


def map_dataset(results: MapResults, name: str, in_memory: bool) -> xr.Dataset:
    """Return a finished map, with its table of shares along `class`."""
    dataset, table = open_store(results.location), results.shares()[: results.sizes["class"]]
    columns = {column: ("class", table[column].to_numpy()) for column in table.columns[1:]}
    dataset = dataset.assign(columns).assign_coords({"class": table["class"].to_numpy(object)})
    dataset.attrs["name"] = name
    return dataset.load(scheduler="threads") if in_memory else dataset


class StoreDataset(xr.Dataset):
    """A store's Dataset keeps its attributes as Python values until it is saved as netCDF."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        """Write as xarray does, with JSON for each attribute that is no text or number."""
        variables = {name: _portable(variable) for name, variable in self.variables.items()}
        attributes = {name: _attribute(value) for name, value in self.attrs.items()}
        dataset = xr.Dataset(variables, attrs=attributes).set_coords(list(self.coords))
        return dataset.to_netcdf(*arguments, **options)


def _attribute(value: Any) -> Any:
    is_too_long = isinstance(value, int) and abs(value) >= 2**31  # for netCDF 3, as a seed may be
    if value is None or isinstance(value, bool | list | dict) or is_too_long:
        return json.dumps(value)
    return value


def _portable(variable: xr.Variable) -> xr.Variable:
    if variable.dtype.kind == "O":
        return variable.compute()  # the length of its texts has to be known
    if variable.dtype.kind == "u":  # netCDF 3, which SciPy writes, has only signed numbers
        return variable.astype(np.promote_types(variable.dtype, np.int8))
    return variable
