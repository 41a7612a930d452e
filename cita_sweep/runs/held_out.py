"""A run on masks ends with each fold's model mapping the images that it did not see.

Until here, scores rest on the sample of pixels. These rest on all of them.
"""

import logging
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import single_threaded
from cita_sweep.engine.placement import map_where_quickest
from cita_sweep.errors import counted
from cita_sweep.runs.inputs.regions import Painting
from cita_sweep.runs.judging import Contender, judge
from cita_sweep.scoring.classifiers.lda.training import Trainer
from cita_sweep.scoring.segmenting import Segmenter
from cita_sweep.store.access import Store
from cita_sweep.store.audit import discard
from cita_sweep.store.results import SweepResults, open_results
from cita_sweep.store.schema import Cell
from cita_sweep.store.scores import FoldGroup

logger = logging.getLogger(__name__)


def score_held_out(cluster: Cluster, store: Store, painting: Painting, missing: set[int]) -> None:
    """Score and store the regions that `missing` numbers, and those that are out of date."""
    results = open_results(store.location)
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
    fit = partial(_contenders_at, store.location, painting.window)
    by_cell = list(map_where_quickest(cluster, fit, cells))
    contenders = {fold: [found[fold] for found in by_cell] for fold in by_cell[0]}
    regions, classes = [painting.regions[at] for at in due], results["class_name"].tolist()
    shape = () if is_sweep else results.scored.shape
    judged = judge(cluster, painting.painted, regions, contenders, classes, shape)
    for values, at in zip(judged, due, strict=True):
        store.write(values | {"region_nested": is_nested}, (at,))


def _contenders_at(location: str, window: int, cell: Cell) -> dict[int, Contender]:
    results: Any = open_results(location)
    if isinstance(results, SweepResults):
        variant, groups = "clean", list(_nested_groups(results))
    else:
        (variant,) = results.conditions[cell[1]].test
        groups = [(group, results.fold_choices(cell)) for group in results.fold_groups(cell)]
    found = {}
    with single_threaded():
        for (folds, method, validation), choices in groups:
            trainer = Trainer(validation.train, results.priors)
            for fold, split in zip(folds, validation.splits, strict=True):
                lda = trainer.fit(split.train, choices[fold])
                segmenter = Segmenter(method, window, lda.centre, *lda.linear_form())
                found[fold] = Contender(segmenter, variant, results.attributes["seed"])
    return found


def _nested_groups(results: SweepResults) -> Iterator[tuple[FoldGroup, np.ndarray]]:
    """Give each fold the setting that was chosen without it, or failing that, the best."""
    best = results.setting_at(results.best_cell or ())
    settings = results.nested_settings() or [best] * results.sizes["fold"]
    for setting in dict.fromkeys(settings):
        folds = [fold for fold, own in enumerate(settings) if own == setting]
        yield results.fold_group_with(setting, folds), results.choices_with(setting)
