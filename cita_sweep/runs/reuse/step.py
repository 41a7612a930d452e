"""This step of a run copies features, pictures and scores from earlier stores.

Each task first copies what it can. One that gets all its rows is done, and its images are not
decoded. The others run as usual, and compute only the rows that they lack.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Task, single_threaded
from cita_sweep.engine.placement import map_where_quickest
from cita_sweep.errors import InputError, counted, option, some
from cita_sweep.images.collection import load
from cita_sweep.runs.execute import Remaining
from cita_sweep.runs.extraction import Extraction
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.reuse.earlier import EarlierStore
from cita_sweep.runs.reuse.matching import Match
from cita_sweep.store.access import DamagedStoreError, Store
from cita_sweep.store.layouts.copying import SECONDS, CellSources, MatchedRows
from cita_sweep.store.schema.layout import Cell

TIMED_IMAGES = 5

logger = logging.getLogger(__name__)


def reuse(
    plan: Plan,
    match: Match,
    cluster: Cluster,
    store: Store,
    tasks: set[Task],
    *,
    timed: bool = False,
    named: Sequence[EarlierStore] = (),
) -> Remaining:
    """Copy what can be copied, and say how much came from the `named` stores.

    `timed` measures a few images where no store has the times.
    """
    blocks, has_pixels = store.layout.blocks(), plan.inputs.has_pixels
    wanted = sorted(task for task in tasks if task.stage == "features")
    tried = [task for task in wanted if task.cell in match.sources]
    sources = {task.cell: match.sources[task.cell] for task in tried}
    if timed and has_pixels:
        sources |= _with_times(plan, sources, cluster)
    items = [(sources[task.cell], task.cell, blocks[task.block]) for task in tried]
    outcomes = map_where_quickest(cluster, partial(_copy_features, store), items)
    copied = dict(zip(tried, outcomes, strict=True))
    rows = {task: blocks[task.block].stop - blocks[task.block].start for task in wanted}
    left = tasks - {task for task in tried if copied[task] == rows[task]}
    unwritten = {task.cell for task in left if task.stage == "features"}
    if unwritten and not has_pixels:
        raise InputError(
            f"Some features of {option('reuse')} are damaged, or the workers cannot read them, "
            f"and there are no {option('images')} to compute them from. Copy the store again, or "
            f"give {option('images')}."
        )

    previews = sorted(task for task in left if task.stage == "preview" and match.matched)
    copy = partial(_copy_pictures, list(match.matched.values()), store, has_pixels)
    left -= _done(previews, cluster, copy, [blocks[task.block] for task in previews])

    alike = {cell: found for cell, found in match.scored_alike().items() if cell not in unwritten}
    scores = sorted(task for task in left if task.stage == "scores" and task.cell in alike)
    copies = [(task.cell, *alike[task.cell]) for task in scores]
    scored = _done(scores, cluster, partial(_copy_scores, store), copies)

    titles = [earlier.title for earlier in named if earlier not in match.obstacles]
    if tried and titles:
        _report(some(titles), sum(copied.values()), sum(rows.values()), len(scored))
    partly = {task.cell: sources[task.cell] for task in tried if task in left and copied[task]}
    return Remaining(replace(plan.extraction, sources=partly), left - scored)


def _done(tasks: Sequence[Task], cluster: Cluster, copy: Any, items: Sequence[Any]) -> set[Task]:
    outcomes = map_where_quickest(cluster, copy, items)
    return {task for task, is_done in zip(tasks, outcomes, strict=True) if is_done}


def _copy_features(store: Store, item: tuple[CellSources, Cell, slice]) -> int:
    """Store a block if all its rows are found, and return how many were."""
    sources, cell, images = item
    values, is_complete = sources.copy(images)
    if is_complete.all():
        store.write(values, cell, images)
    return int(is_complete.sum())


def _copy_pictures(
    stores: list[MatchedRows], store: Store, has_pixels: bool, images: slice
) -> bool:
    """Store a block's pictures if all are found. Without pixels, one that is not stays blank."""
    values = store.layout.blank("preview", images.stop - images.start)
    for name, pictures in values.items():
        # A thumbnail may be black, so its shape, which is written after it, vouches for it.
        witness = "thumbnail_shape" if name == "thumbnail" else name
        lacking = np.ones(len(pictures), bool)
        for matched in stores:
            if name not in (v.name for v in matched.store.layout.variables("preview")):
                continue
            rows, sure = np.where(lacking, matched.rows(images), -1), np.full(len(pictures), -1)
            for places, held in matched.read(witness, (), rows):
                sure[places] = np.where(held.reshape(len(held), -1)[:, 0] >= 0, rows[places], -1)
            for places, held in matched.read(name, (), sure):
                pictures[places], lacking[places] = held, not held.any()  # all 0: perhaps lost
        if has_pixels and lacking.any():
            return False
    store.write(values, (), images)
    return True


def _copy_scores(store: Store, item: tuple[Cell, Store, Cell]) -> bool:
    """Store a cell's scores, unless the earlier store has not finished them or has lost some."""
    cell, earlier, theirs = item
    with suppress(DamagedStoreError):
        values = {v.name: earlier.read(v.name, theirs) for v in store.layout.variables("scores")}
        if not any(np.isnan(found).all() for found in values.values()):
            store.write(values, cell)
            return True
    return False


def _report(titles: str, copied: int, wanted: int, scores: int) -> None:
    if not copied:
        logger.info(
            "Nothing is reused: the rows that fit in %s are unfinished or damaged, or have "
            "other noise.",
            titles,
        )
        return
    also = f", and {counted(scores, 'score')}" if scores else ""
    rows = counted(wanted, "row")
    logger.info("Reused %s of %s of features from %s%s.", f"{copied:,}", rows, titles, also)


def _with_times(
    plan: Plan, sources: dict[Cell, CellSources], cluster: Cluster
) -> dict[Cell, CellSources]:
    """Return the cells whose sources record no times, with the median time of a few images."""
    untimed = [cell for cell, own in sources.items() if not own.has_times]
    if not untimed:
        return {}
    images, extraction = plan.images, plan.extraction
    samples = plan.inputs.timed_samples(TIMED_IMAGES)
    pictures = load(images.reader, images.decoding, samples, extraction.needs_colour)
    measure = partial(_time, extraction, pictures, [sample.entry.name for sample in samples])
    times = map_where_quickest(cluster, measure, untimed, extraction.is_built_in)
    return {cell: replace(sources[cell], seconds=s) for cell, s in zip(untimed, times, strict=True)}


def _time(extraction: Extraction, pictures: list[Any], names: list[str], cell: Cell) -> float:
    with single_threaded():
        return float(np.median(extraction.extract([cell], pictures, 0, names)[0][SECONDS]))
