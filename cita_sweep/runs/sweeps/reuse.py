"""Widening a grid: cells that an older sweep holds are copied, not computed."""

import logging
from dataclasses import dataclass

import numpy as np

from cita_sweep.descriptors.grid import Option
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Task
from cita_sweep.engine.placement import map_where_quickest
from cita_sweep.errors import InputError, counted, some
from cita_sweep.runs.execute import Agenda, Step
from cita_sweep.runs.plan import Plan
from cita_sweep.store.access import DamagedStoreError, Store, require_root
from cita_sweep.store.creation import differences
from cita_sweep.store.results import SweepResults
from cita_sweep.store.schema import Cell
from cita_sweep.store.sweep_settings import grid_of

_GRID = ("nu", "gamma", "iterations", "grid")
_SCORING = (
    *("folds", "seed", "groups", "split", "nested", "fold_fingerprint"),
    *("shrinkage", "priors", "metric"),
)

logger = logging.getLogger(__name__)


def borrower(old: SweepResults, plan: Plan) -> Step:
    new, before = plan.blueprint.attributes, {option.name: option for option in old.grid}
    grid = grid_of(new)
    problems = differences(
        old.location, require_root(old.location), plan.blueprint, _GRID + _SCORING
    )
    problems = problems or _misfits(before, grid)
    if problems:
        lines = "".join(f"\n  {problem}" for problem in problems)
        raise InputError(f"--reuse {old.title} does not fit this run.{lines}\nRun without --reuse.")
    steps = _positions(grid[-1], old.grid[-1]) if old.has_steps else None
    same_scores = all(old.attributes.get(n) == new[n] for n in ("format_version", *_SCORING)) and (
        steps is None or len(steps) == len(old.grid[-1].values)
    )
    positions = {option.name: _positions(option, before[option.name]) for option in grid}

    def old_cell(cell: Cell) -> Cell | None:
        found = {o.name: positions[o.name].get(at) for o, at in zip(grid, cell, strict=False)}
        shared = tuple(at for name in old.cell_dims if (at := found[name]) is not None)
        return shared if len(shared) == len(cell) else None

    def borrow(cluster: Cluster, store: Store, agenda: Agenda) -> Agenda:
        shared = [
            (task, cell)
            for task in sorted(agenda.tasks)
            if task.stage == "features" or (task.stage == "scores" and same_scores)
            if (cell := old_cell(task.cell)) is not None
        ]
        source = Store(old.location, old.store.layout)
        outcomes = map_where_quickest(
            cluster, _Copier(source, store, list(steps.values()) if steps else None), shared
        )
        copied = {task for (task, _), done in zip(shared, outcomes, strict=True) if done}
        logger.info("Reused %s of %s.", counted(len({t.cell for t in copied}), "cell"), old.title)
        return Agenda(agenda.job, agenda.tasks - copied)

    return borrow


def _positions(option: Option, old: Option) -> dict[int, int]:
    """From the index of each value that both have, to its index in the old option."""
    known = {label: at for at, label in enumerate(old.labels)}
    return {at: known[label] for at, label in enumerate(option.labels) if label in known}


def _misfits(before: dict[str, Option], grid: list[Option]) -> list[str]:
    if set(before) != {option.name for option in grid}:
        return [f"it sweeps {some(before, 12)}, and this run {some((o.name for o in grid), 12)}"]
    for option in (option for option in grid if option.counts_steps):
        counts = before[option.name].values
        if option.values[-1] > counts[-1]:
            return [f"it stops at {counts[-1]} iterations, and a run cannot be continued"]
        if lacking := sorted(set(option.values) - set(counts)):
            return [f"it has no features at {some(lacking)} iterations"]
    return []


@dataclass(frozen=True)
class _Copier:
    old: Store
    new: Store
    steps: list[int] | None  # where the old store has each of the new iteration counts

    def __call__(self, item: tuple[Task, Cell]) -> bool:
        """False where the old store is unfinished or damaged, so that the task is computed."""
        (stage, cell, block), old_cell = item
        layout = self.new.layout
        images = layout.blocks()[block] if stage == "features" else slice(None)
        try:
            values = {
                v.name: self.old.read(v.name, old_cell, images) for v in layout.variables(stage)
            }
        except DamagedStoreError:
            return False
        for name, found in values.items():
            rows = len(found) if stage == "features" else 1
            if np.isnan(found).reshape(rows, -1).all(axis=1).any():
                return False
            if stage == "features":
                values[name] = self._fitted(found if self.steps is None else found[:, self.steps])
        self.new.write(values, cell, images)
        return True

    def _fitted(self, features: np.ndarray) -> np.ndarray:
        """Padded or cut to the longest vector of the new grid."""
        width = self.new.layout.sizes.get("feature", features.shape[-1])
        padding = [(0, 0)] * (features.ndim - 1) + [(0, max(width - features.shape[-1], 0))]
        return np.pad(features[..., :width], padding, constant_values=np.nan)
