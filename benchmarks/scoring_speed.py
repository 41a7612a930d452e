"""For docs/reference/speed.md: scoring one large setting, and a million images from it.

The features are synthetic: as many as `cita-cov` has, normal about their class's mean, and scored
as `cita-cov` is. The store and the worker processes are real.
"""

import argparse
import math
import shutil
import tempfile
import time
import zlib
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
from measuring import figure, seconds, write_table

from cita_sweep.descriptors.covariance import Covariance
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.engine.job import Task, Work, single_threaded
from cita_sweep.engine.large_cells import SubtaskId, run_subtask
from cita_sweep.engine.placement import carry_out
from cita_sweep.features.table import FeatureTable
from cita_sweep.options import SweepRequest
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.start import run_sweep
from cita_sweep.scoring.classifiers.lda.model import nearest_by_prefix
from cita_sweep.scoring.classifiers.lda.moments import MERGED_AT_ONCE
from cita_sweep.scoring.labelled import LabelledTable, spans_of
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.validation import CrossValidation
from cita_sweep.store.access import Store, require_root, store_from

IMAGES, FEATURES, CLASSES = 100_000, 782, 40
MILLION, CORES, PAPER_CELLS = 10**6, 1000, 88


@dataclass(frozen=True)
class Synthetic:
    length: int = FEATURES
    shrinkage: ClassVar[str] = Covariance.shrinkage

    def __call__(self, image: np.ndarray) -> np.ndarray:
        noise = np.random.default_rng(zlib.crc32(image.tobytes())).normal(size=self.length)
        return class_mean(int(image.flat[0]), self.length) + noise


@cache
def class_mean(number: int, length: int) -> np.ndarray:
    return 0.15 * np.random.default_rng(number).normal(size=length)


class Stages(NamedTuple):
    """These are the times of a cell's tasks, in seconds."""

    building: float  # what each task spends before its own work, mostly on the labels
    subtasks: list[list[float]]  # by stage

    @property
    def serial(self) -> float:
        return self.building + sum(stage[0] for stage in self.subtasks if len(stage) == 1)


def swept(count: int, out: Path, **options: object) -> Plan:
    """Tiny images in the order of their classes, as folders give them."""
    images = np.random.default_rng(0).integers(0, 256, (count, 8, 8), np.uint8)
    images[:, 0, 0] = labels = np.arange(count) * CLASSES // count
    request = SweepRequest(images=images, out=out, labels=labels, groups="none", **options)
    return run_sweep(request.updated(workers=2, processes=True))


def unscored(plan: Plan) -> tuple[Store, Task]:
    store = store_from(plan.out, require_root(plan.out))
    for variable in store.layout.variables("scores"):
        shutil.rmtree(Path(plan.out, variable.name, "c"))
    return store, Task("scores", store.layout.cells("scores")[0], 0)


def scores_of(plan: Plan) -> list[bytes]:
    store = store_from(plan.out, require_root(plan.out))
    return [store.read(variable.name).tobytes() for variable in store.layout.variables("scores")]


def on_workers(plan: Plan, workers: int) -> tuple[float, float]:
    """The seconds that scoring takes once workers are up, and this process's CPU seconds."""
    expected = scores_of(plan)
    store, task = unscored(plan)
    with Cluster(ClusterOptions(workers, processes=True)) as cluster:
        cluster.client.wait_for_workers(workers)
        cluster.client.run(import_scoring)
        began = time.process_time()
        work = Work(plan.extraction, plan.scorer, store)
        taken = seconds(lambda: carry_out(cluster, work, plan.images, {task}))
        own = time.process_time() - began
    if scores_of(plan) != expected:
        raise SystemExit(f"The scores differ on {workers} workers.")
    return taken, own


def import_scoring() -> None:
    with single_threaded():
        pass


def stages_of(plan: Plan) -> Stages:
    """Time every task of the spread scoring alone, in this process."""
    store, task = unscored(plan)
    run = partial(run_subtask, Work(plan.extraction, plan.scorer, store), "measured")
    nearest_by_prefix(np.eye(8), np.eye(8), np.zeros(8))  # compiles
    lengths = run(SubtaskId(task))
    building = seconds(partial(run, SubtaskId(task)))
    subtasks = [
        [seconds(partial(run, SubtaskId(task, stage, number))) for number in range(length)]
        for stage, length in enumerate(lengths)
    ]
    return Stages(building, subtasks)


def lengths_for(plan: Plan, images: int) -> list[int]:
    """Return the lengths of the stages that a set of this size would have. Nothing is computed."""
    store = store_from(plan.out, require_root(plan.out))
    labels, part = (np.resize(store.read(name), images) for name in ("class_index", "fold_part"))
    data = LabelledTable(FeatureTable(np.empty(0).__getitem__, images, plan.features), labels)
    validation = CrossValidation(
        data, data, fold_splits(part), nested=True, prefix_step=plan.scorer.workload().prefix_step
    )
    (classifier,) = plan.scorer.workload().validations
    return list(map(len, classifier.cross_validate(validation).stages()))


def estimate(
    title: str, plan: Plan, measured: Stages, cells: int, counts: int, overhead: float
) -> list[str]:
    """Return a row for cells of so many iteration counts each, on a million images.

    `overhead` is the scheduler's seconds a task. All cells go through each stage together, and each
    wave of tasks lasts as long as its slowest.
    """
    images = len(plan.images.samples)
    growth, lengths = MILLION / images, [*lengths_for(plan, MILLION), 1, 1]
    own = [max(stage) - measured.building for stage in measured.subtasks]
    # A million images' moments are merged in two levels, and the measured ones in one.
    own[1:2] = [own[1] * MERGED_AT_ONCE / len(spans_of(images))] * 2
    building = measured.building * growth * counts
    tasks, work, serial, spread = cells, cells * building, building, building
    for stage, (length, each) in enumerate(zip(lengths, own, strict=True)):
        if length == 1 and stage > 2:  # it gathers what all the spans found
            each *= growth
        is_last = stage == len(lengths) - 1
        every, each = (cells, each * counts) if is_last else (length * cells * counts, each)
        each += building
        tasks, work = tasks + every, work + every * each
        serial += each if length == 1 else 0
        spread += max(math.ceil(every / CORES) * each, every * overhead + each)
    return [title, *(f"{value:,.0f}" for value in (tasks, work, serial, spread))]


def main(images: int, repeats: int, scratch: Path) -> None:
    plan = swept(
        images, scratch / "long.zarr", method="scoring_speed:Synthetic", grid={"length": FEATURES}
    )
    times = [[on_workers(plan, workers) for workers in (1, 2)] for _ in range(repeats)]
    (one, _), (two, own) = np.median(times, axis=0)
    stages = stages_of(plan)
    tasks = 1 + sum(map(len, stages.subtasks))
    work, serial = stages.building + sum(map(sum, stages.subtasks)), stages.serial
    rows = [
        figure(
            f"One setting on {images:,} images: 2 workers against 1",
            one / two,
            f"{two:.1f} s against {one:.1f} s; the same scores",
        ),
        figure(
            "Its tasks, one after another, s",
            work,
            f"{tasks} tasks; {serial:.1f} s cannot be spread",
        ),
        figure(
            "The command and the scheduler, ms a task",
            1000 * own / tasks,
            "of CPU time, with heartbeats",
        ),
    ]
    paper = swept(images, scratch / "paper.zarr", nu=1, gamma=0.05)
    counts = len(Covariance.grid["iterations"])
    cells = math.prod(map(len, Covariance.grid.values())) // counts
    cases = [
        (f"One setting of {FEATURES} features", plan, stages, 1, 1),
        (f"{cells * counts} such settings, as in `cita-cov`'s grid", plan, stages, cells, counts),
        (f"The paper's {PAPER_CELLS} settings", paper, stages_of(paper), PAPER_CELLS, 1),
    ]
    estimates = [estimate(*case, own / tasks) for case in cases]
    header = "Scoring, nested", "Tasks", "Work, s", "Serial part, s", f"On {CORES:,} cores, s"
    suffix = "" if images == IMAGES else "-trial"  # only the full size is written into the docs
    write_table(f"scoring{suffix}", rows)
    write_table(f"million{suffix}", estimates, header)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=IMAGES)
    parser.add_argument("--repeats", type=int, default=2)
    asked = parser.parse_args()
    if len(spans_of(asked.images)) == 1:
        parser.error("So few images are scored by one task. Give more.")
    with tempfile.TemporaryDirectory() as temporary:
        main(asked.images, asked.repeats, Path(temporary))
