"""Large cells are scored by many tasks. Spans are made tiny here, so that 30 images are large."""

import os
import pickle
import shutil
import signal
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import WorkerPlugin
from feature_tables import data, in_folds
from helpers import assert_same_store, wait_for
from own_classifier import NearestNeighbourScoring
from sklearn.model_selection import PredefinedSplit, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import cita_sweep
from cita_sweep.engine.backlog import Backlog
from cita_sweep.engine.job import Task
from cita_sweep.engine.large_cells import Scratch
from cita_sweep.errors import RunError
from cita_sweep.scoring import labelled
from cita_sweep.scoring.classifiers.lda import moments
from cita_sweep.scoring.classifiers.lda.moments import Moments
from cita_sweep.store.access import require_root, store_from

TINY = [
    (labelled, "ROWS_PER_BLOCK", 4),
    (labelled, "MOST_BLOCKS_IN_ONE_SPAN", 2),
    (labelled, "BLOCKS_PER_SPAN", 3),
    (moments, "MERGED_AT_ONCE", 2),
]
CURVE = {"nu": 1, "gamma": 0.05, "iterations": 3, "engine": "numpy", "folds": 3, "groups": "none"}


def plugin_for(kill_flag):
    """A class of its own for each test, which travels by value and reaches a restarted worker."""
    tiny = [(f"{module.__name__}.{name}", value) for module, name, value in TINY]

    class TinySpans(WorkerPlugin):
        def setup(self, worker):
            write = Scratch.write

            def write_and_perhaps_die(scratch, name, value):
                write(scratch, name, value)
                if name.startswith("4-") and kill_flag.exists():
                    try:
                        kill_flag.unlink()
                    except FileNotFoundError:  # the other worker was first
                        return
                    os.kill(os.getpid(), signal.SIGKILL)

            self.patch = pytest.MonkeyPatch()
            self.patch.setattr(Scratch, "write", write_and_perhaps_die)
            for target, value in tiny:
                self.patch.setattr(target, value)

        def teardown(self, worker):
            self.patch.undo()

    return TinySpans()


@pytest.fixture
def tiny_here(monkeypatch):
    for change in TINY:
        monkeypatch.setattr(*change)


@pytest.fixture
def subtasks(client, tiny_here, monkeypatch, tmp_path):
    """Those that have finished."""
    done, finish = [], Backlog.finish_subtask
    monkeypatch.setattr(Backlog, "finish_subtask", lambda *a: done.append(a[1]) or finish(*a))
    client.register_plugin(plugin_for(tmp_path / "kill"), name="tiny")
    yield done
    wait_for(lambda: len(client.nthreads()) == 2)
    client.unregister_worker_plugin("tiny")


def unspread(run, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Backlog, "take_subtask", lambda _: None)
        run(*arguments, **options)


@pytest.mark.parametrize(
    ("run", "options"),
    [
        (
            cita_sweep.sweep,
            {
                "method": "cita",
                "grid": {"nu": 1, "gamma": 0.05, "iterations": [2, 3], "engine": "numpy"},
                "folds": 3,
            },
        ),
        (cita_sweep.benchmark, {"methods": "gldm", "conditions": "test-noise:0.1", "folds": 2}),
    ],
    ids=["counts of iterations", "a benchmark with no inner folds"],
)
def test_spreading_and_blocks_change_nothing(run, options, subtasks, images, tmp_path):
    options |= {"shrinkage": "auto", "metric": "balanced", "groups": "none"}
    unspread(run, images, tmp_path / "whole", **options)
    assert not subtasks
    run(images, tmp_path / "spread", **options, block_size=11)
    assert len(subtasks) == len(set(subtasks)) > 12
    assert_same_store(tmp_path / "whole", tmp_path / "spread")
    assert not (tmp_path / "spread/.scratch").exists()


def test_curves_survive_a_killed_worker(subtasks, images, tmp_path):
    unspread(cita_sweep.sweep, images, tmp_path / "whole", **CURVE, metric="balanced")
    (tmp_path / "kill").touch()
    cita_sweep.sweep(images, tmp_path / "spread", **CURVE, metric="balanced")
    assert not (tmp_path / "kill").exists()
    assert_same_store(tmp_path / "whole", tmp_path / "spread")
    assert not (tmp_path / "spread/.scratch").exists()


def test_another_classifier_scores_a_spread_sweep_and_a_benchmark_as_scikit_learn(
    subtasks, images, tmp_path, monkeypatch
):
    monkeypatch.setattr("cita_sweep.runs.start.Scoring", NearestNeighbourScoring)
    options = {"folds": 3, "groups": "none"}
    grid = {"nu": 1, "gamma": 0.05, "iterations": 3, "engine": "numpy"}
    cita_sweep.sweep(images, tmp_path / "sweep", method="cita", grid=grid, **options)
    assert len(subtasks) > 9  # one for each outer and inner split
    unspread(cita_sweep.benchmark, images, tmp_path / "benchmark", methods="gldm", **options)
    for name in ("benchmark", "sweep"):
        store = cita_sweep.open_store(tmp_path / name)
        features, part = store.features.values.reshape(30, -1), store.fold_part.values

        def expected(rows, features=features, part=part, classes=store.class_index.values):
            model, splits = KNeighborsClassifier(1), PredefinedSplit(part[rows])
            return 100 * cross_val_score(model, features[rows], classes[rows], cv=splits)

        np.testing.assert_allclose(store.fold_success_rate.squeeze(), expected(part >= 0))
    inner = [expected(part != fold).mean() for fold in range(3)]
    np.testing.assert_allclose(store.inner_success_rate.squeeze(), inner)


def test_a_resume_clears_the_scratch_files_of_a_killed_run(client, images, tmp_path):
    cita_sweep.sweep(images, tmp_path / "s", **CURVE)
    shutil.copytree(tmp_path / "s/success_rate", tmp_path / "s/.scratch/killed/cell-0-0")
    cita_sweep.sweep(images, tmp_path / "s", **CURVE)
    assert not (tmp_path / "s/.scratch").exists()

    scratch = Scratch(store_from(str(tmp_path / "s"), require_root(str(tmp_path / "s"))))
    scratch.write("other", Counter())
    (tmp_path / "s/.scratch/short").write_bytes(pickle.dumps(np.arange(9))[:-20])
    for name in ("other", "short", "absent"):
        with pytest.raises(RunError, match="Run the command again"):
            scratch.read(name)


@pytest.mark.parametrize("shuffled", [False, True])
def test_merged_moments_are_those_of_one_span_even_far_from_zero(shuffled, monkeypatch):
    features, classes = data([30, 4, 40], 5)
    features += 1e9
    features[:, 2] = 0.1
    order = np.random.default_rng(0).permutation(74) if shuffled else np.arange(74)
    validation = in_folds(features[order], classes[order])
    whole = Moments.subtask(validation.train, validation.splits[0].train).compute()
    for change in TINY:
        monkeypatch.setattr(*change)
    merged = Moments.subtask(validation.train, validation.splits[0].train).compute()
    np.testing.assert_equal((merged.anchors, merged.counts), (whole.anchors, whole.counts))
    np.testing.assert_allclose(merged.sums, whole.sums, atol=1e-11, rtol=0)
    np.testing.assert_allclose(merged.products, whole.products, atol=1e-10, rtol=0)
    assert not merged.products[:, 2].any()


@pytest.mark.parametrize(
    ("images", "threads", "may_grow", "spread"),
    [(50_000, 1000, True, 0), (10**5, 1, False, 0), (10**5, 2, False, 3), (10**5, 1, True, 8)],
)
def test_cells_are_spread_if_they_are_large_and_workers_might_idle(
    images, threads, may_grow, spread
):
    job = SimpleNamespace(inputs=lambda cell: [cell], needs_colour=False)
    samples = SimpleNamespace(samples=[SimpleNamespace(pixel_count=1)] * images)
    work = SimpleNamespace(scorer=job, extractor=job)
    left = Backlog(work, samples, {Task("scores", (cell,), 0) for cell in range(8)})
    left.threads, left.may_grow = threads, may_grow
    assert left.demand == (8 if images == 50_000 else 64)
    begun = []
    for _ in range(8):
        if subtask := left.take_subtask():
            begun.append(subtask)
        else:
            left.finish(left.take(0)[0], [1.0])
    assert len(begun) == spread  # all in flight at once
    for subtask in begun:
        assert left.finish_subtask(subtask, []) == [subtask.task]
    assert left.demand == 0
