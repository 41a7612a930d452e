"""A run on masks ends with each fold's model mapping the images that it did not see.

Until here, scores rest on the sample of pixels. These rest on all of them.
"""

import logging
from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import single_threaded
from cita_sweep.engine.placement import map_where_quickest
from cita_sweep.errors import counted
from cita_sweep.runs.inputs.from_masks import MaskInputs
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.pixel_scores import ModelUnderTest, score_pixels
from cita_sweep.scoring.maps.segmenting import Segmenter
from cita_sweep.store.access import Store
from cita_sweep.store.integrity.audit import discard
from cita_sweep.store.results import SweepResults, open_results
from cita_sweep.store.results.scores import FoldModel, fold_models
from cita_sweep.store.schema.layout import Cell

logger = logging.getLogger(__name__)


def score_held_out(cluster: Cluster, store: Store, inputs: Inputs, missing: set[int]) -> None:
    """Score and store the regions that `missing` numbers, and those that are out of date."""
    results, painting = open_results(store.location), cast(MaskInputs, inputs).painting
    is_nested = isinstance(results, SweepResults) and results.summarised
    stale = np.flatnonzero(
        store.read("region_nested") != is_nested
    ).tolist()  # a grid was completed
    if not (due := sorted(missing.union(stale))):
        return
    for at in set(due) - missing:
        discard(store.location, ("confusion", (at, 0, 0)))
    logger.info("Scoring every labelled pixel of %s.", counted(len(due), "held-out image"))
    is_sweep = isinstance(results, SweepResults)
    cells = [()] if is_sweep else list(np.ndindex(results.scored.shape))
    fit = partial(_models_at, store.location, painting.window)
    by_cell = list(map_where_quickest(cluster, fit, cells))
    models = {fold: [found[fold] for found in by_cell] for fold in by_cell[0]}
    regions, classes = [painting.regions[at] for at in due], results["class_name"].tolist()
    shape = () if is_sweep else results.scored.shape
    scored = score_pixels(cluster, painting.painted, regions, models, classes, shape)
    for values, at in zip(scored, due, strict=True):
        store.write(values | {"region_nested": is_nested}, (at,))


def _models_at(location: str, window: int, cell: Cell) -> dict[int, ModelUnderTest]:
    results: Any = open_results(location)
    if isinstance(results, SweepResults):
        variant, models = "clean", _nested_models(results)
    else:
        (variant,), models = results.conditions[cell[1]].test, results.fold_models(cell)
    found = {}
    with single_threaded():
        for fold, group, _, lda, _ in models:
            segmenter = Segmenter(group.method, window, lda.centre, *lda.linear_form())
            found[fold] = ModelUnderTest(segmenter, variant, results.attributes["seed"])
    return found


def _nested_models(results: SweepResults) -> Iterator[FoldModel]:
    """Yield each fold's model, with the setting that was chosen without it, or else the best."""
    best = results.setting_at(results.best_cell or ())
    settings = results.nested_settings() or [best] * results.sizes["fold"]
    for setting in dict.fromkeys(settings):
        folds = [fold for fold, own in enumerate(settings) if own == setting]
        group = results.fold_group_with(setting, folds)
        yield from fold_models([group], results.choices_with(setting), results.priors)
