"""Successive halving scores all cells on a part of the images, and carries the best on to more.

Each round is an ordinary sweep in a store of its own within the main one, so it resumes like any.
"""

import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Task
from cita_sweep.errors import DataWarning, InputError, counted
from cita_sweep.io import files
from cita_sweep.runs.execute import compute, open_for_work
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.reuse.earlier import EarlierStore, open_earlier
from cita_sweep.runs.reuse.matching import Match
from cita_sweep.runs.reuse.step import reuse
from cita_sweep.runs.sweeps.sweep import Sweep
from cita_sweep.store.access import Store
from cita_sweep.store.results import FOLDER, open_sweep, round_location

SHARES = (1 / 8, 1 / 3)  # of the images, in the rounds before the last
SURVIVING = 1 / 4
FEWEST_CELLS = 2

logger = logging.getLogger(__name__)
# Whole classes make a better miniature than thinned ones, as long as enough are left to confuse.
FEWEST_CLASSES = 20
FEWEST_IMAGES_A_CLASS = 4
LEAST_GROWTH = 1.5


def rounds_of(plan: Plan) -> list[tuple[np.ndarray, int]]:
    """Return each round's images, and the number of cells that it keeps."""
    classes, part = (plan.blueprint.coordinates[name] for name in ("class_index", "fold_part"))
    rounds, cells = [], len(plan.blueprint.layout.cells("scores"))
    for images in growing_subsets(classes, part, SHARES, plan.inputs.settings["seed"]):
        if cells > FEWEST_CELLS:
            cells = max(math.ceil(cells * SURVIVING), FEWEST_CELLS)
            rounds.append((images, cells))
    return rounds


def drop_settings(
    plan: Plan, earlier: Sequence[EarlierStore], cluster: Cluster, store: Store, tasks: set[Task]
) -> set[Task]:
    """Return the tasks that are left after a sweep's halving, or all of them if it has none."""
    if plan.blueprint.attributes.get("search") == "halving":
        return _halve(plan, earlier, cluster, store, tasks)
    has_marks = any(v.name == "dropped_in_round" for v in store.layout.variables("fact"))
    if has_marks and store.read("dropped_in_round").any():
        store.write({"dropped_in_round": 0})
    return tasks


def round_stores(main: Store, count: int = len(SHARES)) -> list[EarlierStore]:
    """Return the first `count` rounds, the latest first, since it has the most images."""
    rounds = []
    for number in range(count, 0, -1):
        with suppress(InputError):  # never run, or not copied with the store
            rounds += open_earlier(round_location(main.location, number))
    return rounds


def remove_rounds(location: str) -> None:
    """Remove the rounds of a complete grid, whose main store has all their features."""
    files.remove_folder(f"{location}/{FOLDER}")


def _halve(
    plan: Plan, earlier: Sequence[EarlierStore], cluster: Cluster, store: Store, tasks: set[Task]
) -> set[Task]:
    dropped, rounds = store.read("dropped_in_round"), rounds_of(plan)
    unscored = np.zeros(dropped.shape, bool)
    for task in tasks:
        if task.stage == "scores":
            unscored[task.cell] = True
    if not rounds:
        logger.info("There are too few settings or images to halve, so the whole grid is scored.")
    elif not (unscored.any() or dropped.any()):
        logger.info("This store has already scored every setting, so halving drops none.")
    for number, (images, kept) in enumerate(rounds, 1):
        if dropped.max() >= number or not unscored.any():
            continue
        alive = dropped == 0
        logger.info(
            "Round %d: %s on %s; the best %d go on.",
            number,
            counted(alive.sum(), "setting"),
            counted(len(images), "image"),
            kept,
        )
        sources = [*round_stores(store, number - 1), *open_earlier(store.location), *earlier]
        ranked = _ranking(_run_round(plan, sources, cluster, store, number, images, alive), alive)
        dropped.flat[ranked[kept:]] = number
        store.write({"dropped_in_round": dropped})
    ruled_out = (dropped > 0) & unscored
    if dropped.any() and not ruled_out.any():  # an earlier run had scored them all
        store.write({"dropped_in_round": 0})
    return {task for task in tasks if task.stage == "preview" or not ruled_out[task.cell]}


def _run_round(
    plan: Plan,
    earlier: Sequence[EarlierStore],
    cluster: Cluster,
    main: Store,
    number: int,
    images: np.ndarray,
    alive: np.ndarray,
) -> str:
    sweep = replace(cast(Sweep, plan.request), nested=False, search="grid")
    widths = {table.method: table.width for table in plan.blueprint.features.all_tables()}
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # a round gives no score
        inputs = replace(plan.inputs.subset(images), known_count=widths.get)
        part = sweep.plan(inputs, round_location(main.location, number))
    layout = part.blueprint.layout
    absent = layout.absent - {"original_image"} | {v.name for v in layout.variables("preview")}
    blueprint = replace(
        part.blueprint,
        layout=replace(layout, absent=absent),
        coordinates={**part.blueprint.coordinates, "original_image": images},
    )
    part = replace(part, blueprint=blueprint)
    store, tasks = open_for_work(part.out, blueprint, cluster, main.claim)
    tasks = {task for task in tasks if alive[task.cell]}
    compute(part, cluster, store, reuse(part, Match(blueprint, earlier), cluster, store, tasks))
    return store.location


def _ranking(location: str, alive: np.ndarray) -> np.ndarray:
    """Return the flat indices of the remaining cells, best first. Ties go to the better overall."""
    results, cells = open_sweep(location), np.flatnonzero(alive)
    overall = results.rates.reshape(alive.size, -1).mean(axis=1).round(10)
    is_other = np.ones(alive.shape, bool)  # the default goes on, for the rest to be compared with
    if results.default_setting is not None:
        is_other[results.default_setting[: alive.ndim]] = False
    return cells[
        np.lexsort((-overall[cells], -results.best_rates.flat[cells], is_other.flat[cells]))
    ]


def growing_subsets(
    classes: np.ndarray, part: np.ndarray, shares: Sequence[float], seed: int
) -> Iterator[np.ndarray]:
    """Yield ascending image numbers for each share, each set within the next.

    A share is passed over if it would be about the size of the one before, or of the whole.
    """
    rng = np.random.default_rng(seed)
    order = rng.permutation(classes.max() + 1)
    members = [_dealt(rng.permutation(np.flatnonzero(classes == label)), part) for label in order]
    before = 0
    for share in shares:
        count = max(math.ceil(share * len(order)), min(FEWEST_CLASSES, len(order)))
        within = share * len(order) / count if count <= FEWEST_CLASSES else 1
        taken = (
            m[: max(math.ceil(within * len(m)), FEWEST_IMAGES_A_CLASS)] for m in members[:count]
        )
        images = np.sort(np.concatenate(list(taken)))
        if LEAST_GROWTH * before <= len(images) <= len(classes) / LEAST_GROWTH:
            before = len(images)
            yield images


def _dealt(images: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Return one image from each part in turn, so that any first few can be cross-validated."""
    turn = np.empty(len(images), int)
    for number in np.unique(part[images]):
        in_part = part[images] == number
        turn[in_part] = np.arange(in_part.sum())
    return images[np.lexsort((part[images], turn))]
