"""Widening a grid: cells that an older sweep holds are copied, not computed."""

import logging
from functools import partial

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.schedule import Task
from cita_sweep.errors import InputError, counted
from cita_sweep.runs.execute import Borrow
from cita_sweep.runs.plan import Plan
from cita_sweep.store.access import DamagedStoreError, Store, require_root
from cita_sweep.store.creation import differences
from cita_sweep.store.results import SweepResults
from cita_sweep.store.schema import Cell

_SCORING = ("iterations", "folds", "seed", "groups", "split", "nested", "fold_fingerprint")

logger = logging.getLogger(__name__)


def borrower(old: SweepResults, plan: Plan) -> Borrow:
    root, new = require_root(old.location), plan.blueprint.attributes
    problems = differences(old.location, root, plan.blueprint, ("nu", "gamma", *_SCORING))
    if old.attributes["iterations"] < new["iterations"]:
        problems.append(
            f"it stops at {old.attributes['iterations']} iterations, and a run cannot be continued"
        )
    if problems:
        lines = "".join(f"\n  {problem}" for problem in problems)
        raise InputError(f"--reuse {old.title} does not fit this run.{lines}\nRun without --reuse.")
    same_scores = all(old.attributes[name] == new[name] for name in _SCORING)
    nus, gammas = (
        {value: at for at, value in enumerate(old.attributes[axis])} for axis in ("nu", "gamma")
    )

    def borrow(cluster: Cluster, store: Store, tasks: set[Task]) -> set[Task]:
        shared = [
            (task, (nus[nu], gammas[gamma]))
            for task in sorted(tasks)
            if task.stage == "features" or (task.stage == "scores" and same_scores)
            if (nu := new["nu"][task.cell[0]]) in nus
            and (gamma := new["gamma"][task.cell[1]]) in gammas
        ]
        outcomes = cluster.map(partial(_copy, old.store, store), shared)
        copied = {task for (task, _), done in zip(shared, outcomes, strict=True) if done}
        logger.info("Reused %s of %s.", counted(len({t.cell for t in copied}), "cell"), old.title)
        return tasks - copied

    return borrow


def _copy(old: Store, new: Store, item: tuple[Task, Cell]) -> bool:
    """False where the old store is unfinished or damaged, so that the task is computed."""
    (stage, cell, block), old_cell = item
    images = new.layout.blocks()[block] if stage == "features" else slice(None)
    try:
        values = {v.name: old.read(v.name, old_cell, images) for v in new.layout.variables(stage)}
    except DamagedStoreError:
        return False
    for name, found in values.items():
        unwritten = np.isnan(found)
        if unwritten.all() if name == "predicted" else unwritten.any():
            return False
    if stage == "features":
        values["corroded_mass"] = values["corroded_mass"][:, : new.layout.sizes["iteration"]]
    new.write(values, cell, images)
    return True
