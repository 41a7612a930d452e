"""What the store of a sweep will hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cita_sweep.descriptors.grid import Option
from cita_sweep.descriptors.protocol import Curve
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, warn
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.store.creation import Blueprint
from cita_sweep.store.layouts.sweeps import curve_attributes, fixed_parameters
from cita_sweep.store.schema import Options, declared
from cita_sweep.store.variables import OF_MASKS

# `sel(method=...)` and its like would silently select nothing.
_ARGUMENTS_OF_SEL = ("method", "tolerance", "drop", "indexers")


def blueprint_of(
    inputs: Inputs,
    method: Method,
    grid: Sequence[Option],
    features: Curve | np.ndarray,
    settings: dict[str, Any],
) -> Blueprint:
    """`features` is the descriptor's curve, or else the length of each setting's vector."""
    if inputs.painting:
        require_free_names(method, grid, has_masks=True)
    absent, sizes = {"original_image"}, {}
    options: Options = ()
    if isinstance(features, Curve):
        own = curve_attributes(method, grid)
        nu, gamma, steps = (option.values for option in grid)
        axes: dict[str, Any] = {"nu": nu, "gamma": [*map(float, gamma)], "iteration": steps}
        axes["channel"] = features.channels
        absent |= {"fold_shrinkage", *["channel"] * (len(features.channels) == 1)}
    else:
        own = {"method": str(method), "grid": list(map(str, grid))}
        own["method_parameters"] = fixed_parameters(method, grid)
        axes = {**{option.name: option.coordinate for option in grid}, "feature_count": features}
        sizes["feature"], options = int(features.max()), _types_of(grid)
    shape = [len(option.values) for option in grid if not option.counts_steps]
    axes["dropped_in_round"] = np.zeros(shape, int)
    if not grid[-1].counts_steps:
        absent.add("optimal_iterations")
    nested = settings["nested"] and bool(inputs.folds.part.max() >= 2)
    if settings["nested"] and not nested:
        warn("There is no nested estimate: the training sets are too small to divide into folds.")
    if not nested:
        absent |= {v.name for v in declared("sweep", options) if v.stage == "summary"}
        absent |= {"inner_success_rate", "inner_pooled_success_rate"}
    if nested and "default_setting" in settings:
        sizes["inner_fold"] = int(inputs.folds.part.max())
    else:
        absent.add("inner_fold_success_rate")
    settings = {**own, **settings, "nested": nested}
    return inputs.blueprint("sweep", settings, axes, sizes, absent, options)


def require_free_names(method: Method, grid: Sequence[Option], has_masks: bool = False) -> None:
    """Each option becomes a dimension and a variable of the store."""
    for option in grid:
        others = tuple(typed for typed in _types_of(grid) if typed[0] != option.name)
        variables = declared("sweep", (*others, ("_", "str")))
        dims = (dim for v in variables if has_masks or v.name not in OF_MASKS for dim in v.dims)
        taken = {*dims, *(v.name for v in variables)}
        is_taken = {option.name, f"nested_{option.name}"} & taken
        if is_taken or option.name in _ARGUMENTS_OF_SEL or option.name.startswith("_"):
            raise InputError(
                f"--grid {option.name}: a store already uses that name. Rename the option, "
                f"or fix its value in --method '{method.target}({option.name}=...)'."
            )


def _types_of(grid: Sequence[Option]) -> Options:
    return tuple((option.name, option.dtype) for option in grid)
