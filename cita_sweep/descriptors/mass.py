"""This module computes the paper's features of NumPy and Dask arrays."""

from typing import Any

import numpy as np

from cita_sweep import parameters
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import ENGINES, mass_curve
from cita_sweep.errors import InputError, require_choice, warn
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import describe, to_levels
from cita_sweep.images.pixels.lost_levels import warn_of_lost_levels


def corroded_mass(
    images: Any,
    nu: int = 1,
    gamma: Any = 0.05,
    iterations: int = 158,
    *,
    engine: str = "numba",
    value_range: tuple[float, float] | None = None,
) -> Any:
    """Return CITA's features: the depth added in iterations 1..t, per pixel, for each t.

    Parameters
    ----------
    images
        Gray images, `(..., height, width)`. `uint8` is used as it is; floats span 0 to 1 and
        `uint16` 0 to 65535, unless `value_range` gives black and white.
    nu, gamma, iterations
        The paper's surface roughness and pitting power (taken as an exact decimal), and how often
        the automaton is applied.
    engine
        `"numba"`, or `"numpy"` for the readable kernel. Their results are identical.

    Returns
    -------
    A float64 array `(..., iterations)`; a lazy one if `images` is a Dask array.

    Examples
    --------
    >>> corroded_mass(np.zeros((5, 32, 32), np.uint8), iterations=20).shape
    (5, 20)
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
        raise InputError(f"The array cannot be used: {error.text}.") from None
    return masses
