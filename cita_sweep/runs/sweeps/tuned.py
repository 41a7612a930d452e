"""A method that comes from a sweep must be scored without flattery.

A sweep's optimum was chosen with all of the sweep's images. To test it on those, each fold takes
the setting that the sweep chose without that fold. Where it has none, the figure is optimistic.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import option, warn
from cita_sweep.features.identity import parameters_of
from cita_sweep.io import locations
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.scoring.options import SHRINKAGE
from cita_sweep.store.results import SweepResults

_IDENTITY = ("digest", "tile_top", "tile_left", "label", "fold_part", "test_fold")


def tuned_methods(sweeps: Sequence[SweepResults]) -> dict[Method, SweepResults]:
    """Return each sweep's optimum, under a title of its own."""
    found: dict[Method, SweepResults] = {}
    for sweep in {sweep.location: sweep for sweep in sweeps}.values():
        method = Method.parse(sweep.tuned_method())
        if any(other.title == method.title for other in found):
            method = replace(method, title=f"{method.title}-{len(found) + 1}")
        found[method] = sweep
    return found


def tuning_of(method: Method, sweep: SweepResults, inputs: Inputs, out: str) -> dict[str, Any]:
    """Return what a benchmark records of a tuned method, and scores it by."""
    images = inputs.coordinates()
    shares_images = _shares_images(sweep, inputs, images, out)
    choices = None
    if shares_images:
        if not inputs.format.records_progress:
            obstacle = f"this store has format 1; choose another {option('out')}"
        elif sweep.nested_settings() is None:
            obstacle = f"the sweep has no nested estimate, as {sweep.why_not_nested()}"
        elif not _has_same_folds(sweep, inputs, images):
            obstacle = "it needs the sweep's very images and folds, or wholly new images"
        else:
            obstacle, choices = "", _choices(method, sweep, inputs)
        if obstacle:
            warn(
                f"The score of {method.title} is optimistic, because its setting was chosen on "
                f"these images. There is no fair score here: {obstacle}."
            )
    shrinkage = sweep.attributes.get("shrinkage")
    if sweep.holds_curves and inputs.format.follows_its_sweeps:
        shrinkage = shrinkage or SHRINKAGE  # its optimum holds for its own LDA alone
    return {
        "sweep": locations.relative_to_store(sweep.location, out),
        "shrinkage": shrinkage,
        "shares_images": shares_images,
        "choices": choices,
    }


def _shares_images(
    sweep: SweepResults, inputs: Inputs, images: dict[str, np.ndarray], out: str
) -> bool:
    """Return whether a tested image is the sweep's: by its pixels, or, if cropped, by its file."""
    tested = images["test_fold"] >= 0
    if set(images["digest"][tested]) & set(sweep["digest"].tolist()):
        return True
    theirs, ours = sweep.configuration().get("images"), inputs.settings["images"]
    if theirs is None or ours is None:
        return False
    files = {f"{theirs}/{name}" for name in sweep["source"].tolist()}
    root = locations.beside(ours, out)
    return any(f"{root}/{name}" in files for name in images["source"][tested])


def _has_same_folds(sweep: SweepResults, inputs: Inputs, images: dict[str, np.ndarray]) -> bool:
    return sweep.attributes["tile"] == inputs.settings["tile"] and all(
        images[name].tolist() == sweep[name].tolist() for name in _IDENTITY
    )


def _choices(optimum: Method, sweep: SweepResults, inputs: Inputs) -> list[dict[str, Any]]:
    folds: dict[Method, list[int]] = {}
    for fold, setting in enumerate(sweep.nested_settings() or ()):
        method = replace(sweep.method_with(setting), title=optimum.title)
        folds.setdefault(method, []).append(fold)
    of_pixels = inputs.has_masks
    return [
        {
            "method": str(method),
            "folds": chosen_by,
            "features": 0 if method == optimum else inputs.feature_count(method),
            **({} if method.is_built_in else {"parameters": parameters_of(method, of_pixels)}),
        }
        for method, chosen_by in folds.items()
    ]
