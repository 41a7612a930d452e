"""The public functions."""

import os
import tempfile
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cita_sweep import parameters
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import ENGINES, mass_curve
from cita_sweep.errors import InputError, require_choice, warn
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import describe, to_levels, warn_of_lost_levels

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

Location = str | os.PathLike[str]


def corroded_mass(
    images: Any,
    nu: int = 1,
    gamma: Any = 0.05,
    iterations: int = 158,
    *,
    engine: str = "numba",
    value_range: tuple[float, float] | None = None,
) -> Any:
    """CITA's features: the depth added in steps 1..t, per pixel, for each t.

    Parameters
    ----------
    images
        Gray images, `(..., height, width)`. `uint8` is used as it is; floats span 0 to 1 and
        `uint16` 0 to 65535, unless `value_range` gives black and white.
    nu, gamma, iterations
        Surface roughness, pitting power (taken as an exact decimal) and the number of steps.
    engine
        `"numba"`, or `"numpy"` for the readable kernel. Their results are identical.

    Returns
    -------
    A float64 array `(..., iterations)`; a lazy one if `images` is a Dask array.
    """
    rule, steps = Rule.of(nu, gamma), parameters.iteration_count(iterations, "iterations")
    require_choice("engine", engine, ENGINES)
    settings = (rule, steps, engine, Decoding(value_range))
    is_lazy = hasattr(images, "map_blocks") and hasattr(images, "rechunk")
    images = images if is_lazy else np.asarray(images)
    if images.ndim < 2 or 0 in images.shape[-2:]:
        raise InputError(f"images must have the shape (..., height, width), not {images.shape}.")
    if images.ndim > 2 and images.shape[-1] in (3, 4) and min(images.shape[-3:-1]) >= 16:
        warn(
            f"Shape {images.shape} is read as gray images {images.shape[-1]} pixels wide. "
            "For colour, convert to gray or use CitaTransformer."
        )
    if not is_lazy:
        return _masses(images, *settings)
    whole = images.rechunk({-2: -1, -1: -1})
    chunks = (*whole.chunks[:-2], (steps,))
    meta = np.empty((0,) * len(chunks))
    return whole.map_blocks(_masses, *settings, drop_axis=whole.ndim - 1, chunks=chunks, meta=meta)


def _masses(
    images: np.ndarray, rule: Rule, steps: int, engine: str, decoding: Decoding
) -> np.ndarray:
    masses = np.empty((*images.shape[:-2], steps))
    try:
        for index in np.ndindex(images.shape[:-2]):
            masses[index] = mass_curve(to_levels(images[index], decoding), rule, steps, engine)
        if images.size and images.dtype != np.uint8:
            warn_of_lost_levels([describe(images, decoding)], decoding)
    except InputError as error:
        raise InputError(f"The array cannot be used: {error}.") from None
    return masses


def sweep(
    images: Any,
    out: Location | None = None,
    nu: Any = "0:10",
    gamma: Any = "0.01:0.08:0.01",
    iterations: int = 200,
    client: "Client | None" = None,
    **options: Any,
) -> "xr.Dataset":
    """Compute and score every (nu, gamma, iterations), resuming `out` if it exists.

    Parameters
    ----------
    images
        A folder, archive, URL or ingested data set; or, with `labels=`, a NumPy or Dask array
        `(n, h, w[, 3])` or a list of arrays.
    out
        The store. Without one the result is held in memory, and cannot be resumed.
    nu, gamma
        A value, a sequence, or text such as `"0:10"`.
    client
        A Dask client. By default the current one, or else threads in this process.
    options
        Those of `cita-sweep sweep`, with underscores: `labels`, `tile`, `folds`, `seed`,
        `workers`, `nested` and so on; `--range` is `value_range`.
    """
    from cita_sweep.runs.start import run_sweep

    return _dataset(
        run_sweep, images, out, nu=nu, gamma=gamma, iterations=iterations, client=client, **options
    )


def benchmark(
    images: Any, out: Location | None = None, client: "Client | None" = None, **options: Any
) -> "xr.Dataset":
    """Score `methods=` under `conditions=` on shared folds. The rest is as for `sweep`."""
    from cita_sweep.runs.start import run_benchmark

    return _dataset(run_benchmark, images, out, client=client, **options)


def _dataset(
    run: Callable[..., Any], images: Any, out: Location | None, **options: Any
) -> "xr.Dataset":
    from cita_sweep.store.reading import open_store

    if out is not None:
        return open_store(run(images, out, **options).out)
    with tempfile.TemporaryDirectory() as folder:
        stored = open_store(run(images, os.path.join(folder, "store.zarr"), **options).out)
        return stored.load(scheduler="threads")
