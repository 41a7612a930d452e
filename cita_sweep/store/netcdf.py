"""A Dataset that can be saved as netCDF, whose types are fewer than Zarr's."""

import json
from typing import Any

import numpy as np
import xarray as xr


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
