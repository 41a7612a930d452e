"""A store as an xarray Dataset."""

import os

import xarray as xr

from cita_sweep import locations, zarr_groups
from cita_sweep.store.access import require_root, store_from


def open_store(location: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep or benchmark lazily, from a folder, a `.zarr.zip` or a URL."""
    location = locations.absolute(location)
    store_from(location, require_root(location))  # for its checks
    return xr.open_zarr(zarr_groups.zarr_store(location))
